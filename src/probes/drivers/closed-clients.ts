// Clients that never connect again once they have closed, and the calls that are made on them afterwards.
import { events } from '../../model/events';
import type { Listener } from '../../model/listener-history';
import { Pool } from '../../model/records';
import { capture } from '../../stacks/capture';
import { peek } from '../../support/peek';
import { readSymbol } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { tagOf } from '../hooking/tags';
import { hasMethods } from './classes';
import { socketRecordOf } from './connection';

const CALL_DEPTH = 48;

/** The fields that the libraries below keep their state in. */
interface Client {
  closed?: boolean;
  destroyed?: boolean;
  ending?: boolean;
  isOpen?: boolean;
  status?: string;
  _self?: Client;
  stream?: unknown;
  connection?: { stream?: unknown };
  _socket?: unknown;
  _closed?: boolean;
  _draining?: boolean;
  _ending?: boolean;
  _queryable?: boolean;
  _readyState?: number;
  _protocol?: { _fatalError?: unknown; _quitSequence?: unknown; _destroyed?: boolean };
}

interface ClientClass {
  noun: string;
  /** Every call passes through the first of these methods. The others tell the class from any other. */
  methods: [string, ...string[]];
  isClosed(client: Client): boolean | undefined;
  /** A class without it counts as closed by the program, as a pool always is. */
  socket?(client: Client): unknown;
  /** Whoever calls it holds it, also if that is a package. */
  isLowLevel?: boolean;
  advice: string;
  /** The method with which the program can make it connect again. The calls that failed before that are forgiven. */
  revivedBy?: string;
}

const USE_A_POOL = 'A single connection does not reconnect. Use a pool, which replaces lost connections';
export const CLOSE_LAST =
  'Close it only when the process shuts down, not after a request or a job, or else make a new one.';

const CLASSES: ClientClass[] = [
  {
    noun: 'HTTP/2 session',
    methods: ['request', 'goaway', 'ping'],
    isClosed: (session) => session.closed || session.destroyed,
    socket: (session) => readSymbol(session, 'socket'),
    isLowLevel: true,
    advice: 'Before each request, check session.closed and session.destroyed, and connect again if either is true.',
  },
  {
    noun: 'undici dispatcher',
    methods: ['dispatch', 'pipeline', 'upgrade', 'close'],
    isClosed: (dispatcher) => dispatcher.closed || dispatcher.destroyed,
    advice: CLOSE_LAST,
  },
  {
    noun: 'WebSocket',
    methods: ['send', 'emitClose', 'setSocket'],
    isClosed: ({ _readyState }) => _readyState === 3,
    socket: ({ _socket }) => _socket,
    isLowLevel: true,
    advice: "Forget it on its 'close': take it out of its lists and clear its timers. A client needs a new WebSocket.",
  },
  {
    noun: 'pg client',
    methods: ['query', '_pulseQueryQueue'],
    isClosed: ({ _queryable, _ending }) => _queryable === false || _ending,
    socket: ({ connection }) => connection?.stream,
    advice: `${USE_A_POOL}: new Pool(), with an 'error' listener, and pool.query().`,
  },
  { noun: 'pg pool', methods: ['connect', '_pulseQueue'], isClosed: ({ ending }) => ending, advice: CLOSE_LAST },
  {
    noun: 'mysql2 connection',
    methods: ['_addCommandClosedState'],
    isClosed: () => true,
    socket: ({ stream }) => stream,
    advice: `${USE_A_POOL}: createPool() and pool.query().`,
  },
  {
    noun: 'mysql connection',
    methods: ['query', '_implyConnect'],
    isClosed: ({ _protocol: state }) => Boolean(state?._fatalError ?? state?._quitSequence) || state?._destroyed,
    socket: ({ _socket }) => _socket,
    advice: `${USE_A_POOL}: createPool() and pool.query().`,
  },
  {
    noun: 'MySQL pool',
    methods: ['getConnection', '_removeConnection'],
    isClosed: ({ _closed }) => _closed,
    advice: CLOSE_LAST,
  },
  {
    noun: 'generic-pool',
    methods: ['acquire', 'isBorrowedResource'],
    isClosed: ({ _draining }) => _draining,
    advice: CLOSE_LAST,
  },
  {
    noun: 'ioredis client',
    methods: ['sendCommand', 'silentEmit', 'setStatus'],
    isClosed: ({ status }) => status === 'end',
    socket: ({ stream }) => stream,
    advice:
      'Let retryStrategy always return a delay, so that it keeps reconnecting, and call quit() only when the process shuts down.',
    revivedBy: 'connect',
  },
  {
    noun: 'node-redis client',
    methods: ['sendCommand', '_executePipeline', '_executeMulti', 'connect'],
    isClosed: ({ isOpen }) => isOpen === false,
    advice:
      'Call connect() once at the start, let reconnectStrategy always return a delay, and close the client only when ' +
      'the process shuts down.',
    revivedBy: 'connect',
  },
];

/** Stands for a client from its first failed call until it is revived. */
const closures = new WeakMap<Client, object>();

/** node-redis derives clients with other options from the one that has the connection. */
const selfOf = (client: Client): Client => client._self ?? client;

/** Returns what to call with each new emitter. */
export function probeClosedClients(probe: Probe): (emitter: object) => void {
  const seen = new WeakSet<object>();
  const hooked = new WeakSet<object>();
  return (emitter) => {
    const prototype = Object.getPrototypeOf(emitter) as object | null;
    if (!prototype || seen.has(prototype)) return;
    seen.add(prototype);
    const known = CLASSES.find(({ methods }) => hasMethods(prototype, methods));
    const owner = known && ownerOf(prototype, known.methods[0]);
    if (!known || !owner || hooked.has(owner) || !Object.isExtensible(owner)) return;
    hooked.add(owner);
    probe.before(`Driver.${known.methods[0]}`, owner, (client: Client) => {
      if (known.isClosed(client) === true) noticeClosedCall(client, known);
    });
    const { revivedBy } = known;
    if (revivedBy && hasMethods(owner, [revivedBy]))
      probe.before(`Driver.${revivedBy}`, owner, (client: Client) => void closures.delete(selfOf(client)));
  };
}

/** The nearest, since further up there may be only an abstract method. */
function ownerOf(prototype: object | null, method: string): object | null {
  return !prototype || Object.hasOwn(prototype, method) ? prototype : ownerOf(Object.getPrototypeOf(prototype), method);
}

function noticeClosedCall(client: Client, known: ClientClass): void {
  const { noun, advice, methods, isLowLevel = false, socket: socketOf } = known;
  const socket = socketRecordOf(socketOf?.(client)) ?? null;
  const pool = tagOf(client);
  const closure = closures.get(selfOf(client)) ?? {};
  closures.set(selfOf(client), closure);
  events.usedAfterEnd({
    of: 'client',
    client: closure,
    noun,
    advice,
    isLowLevel,
    socket,
    peer: socket?.peer ?? (pool instanceof Pool ? pool.peer : null),
    closedByUs: !socketOf || socket?.closedByUs === true,
    // An APM agent puts its wrapper on the instance, and is not the caller.
    stack: () => capture(CALL_DEPTH, isLowLevel ? (peek(client, methods[0]) as Listener) : undefined),
  });
}
