// node-postgres: pg-pool 2 and 3, and the clients of pg 7 and 8.
import { types } from 'node:util';
import type { Borrow } from '../model/driver-pool';
import { events } from '../model/events';
import { CLOSE_LAST, noticeClosedCall, USE_A_POOL, type ClosedClient } from '../probes/drivers/closed-clients';
import { bufferedIn } from '../probes/drivers/connection';
import { listenersOf, type RawEmitter } from '../probes/drivers/emitter';
import type { ConnectionReader, Library, PoolReader } from '../probes/drivers/library';
import { hookListeners } from '../probes/drivers/listeners';
import {
  hookClose,
  misuse,
  newBorrow,
  noteRelease,
  noticeQuery,
  poolOf,
  type FollowedPool,
} from '../probes/drivers/pool';
import { isObject } from '../probes/drivers/wire';
import type { Probe } from '../probes/hooking/probe';
import { tag, tagOf } from '../support/tags';
import { entry } from '../stacks/capture';
import { peek } from '../support/peek';

const { isProxy } = types;

type Release = (error?: unknown) => unknown;

interface Query {
  /** Of a pg-cursor, which pg-query-stream has inside. */
  state?: string;
  cursor?: Query;
  writableEnded?: boolean;
  readableFlowing?: boolean | null;
  readableLength?: number;
}

interface Client extends RawEmitter {
  connection?: { stream?: unknown };
  readyForQuery?: boolean;
  _activeQuery?: Query | null;
  activeQuery?: Query | null;
  _txStatus?: string | null;
  _queryable?: boolean;
  _ending?: boolean;
  release?: Release;
}

interface Waiter {
  callback(error: unknown, client?: Client, release?: Release): unknown;
}

interface Pool {
  options?: { max?: number };
  ending?: boolean;
  _clients: Client[];
  _idle: { client: Client }[];
  _pendingQueue: Waiter[];
}

const reader: PoolReader<Pool> = {
  driver: 'pg',
  words: {
    pools: 'pg pools',
    waiter: 'call',
    connection: 'client',
    close: 'pool.end()',
    release:
      'After pool.connect(), call client.release() once, in a finally block. Before that, roll back an open ' +
      'transaction and close an open cursor. For a single query use pool.query(), which releases by itself.',
    listen:
      "The pool's 'error' listener covers only idle clients. Give each client one, once: pool.on('connect', (client) => " +
      "client.on('error', …)). One that is added at each borrow would pile up.",
    reuse: 'While you hold a client, query through it and not through the pool, also in the functions that you call.',
    share: 'Make the Pool once and share it. If one must be short-lived, await pool.end() when it has done its work.',
  },
  fits: (pool) => [pool._clients, pool._idle, pool._pendingQueue].every(Array.isArray),
  identity: (pool) => pool._pendingQueue,
  limit: (pool) => Number(pool.options?.max),
  timeoutMs: (pool) => Number(peek(pool.options, 'connectionTimeoutMillis')),
  waiting: (pool) => pool._pendingQueue.length,
  idle: (pool) => pool._idle.length,
  borrowed(pool) {
    const idle = new Set(pool._idle.map(({ client }) => client));
    return pool._clients.filter((client) => client.release && !idle.has(client));
  },
  closed: (pool) => pool.ending === true,
};

const CLOSED_POOL = { noun: 'pg pool', advice: CLOSE_LAST };
const CLOSED_CLIENT: ClosedClient<Client> = {
  noun: 'pg client',
  socket: ({ connection }) => connection?.stream,
  advice: `${USE_A_POOL}: new Pool(), with an 'error' listener, and pool.query().`,
};

/** Each client's latest pg-query-stream. It still has rows to give when its query is over. */
const streams = new WeakMap<Client, WeakRef<object>>();

/** A stream of pg-copy-streams that is not being read, or that has been given nothing more to write. */
function awaitsProgram(query: Query): boolean {
  if (peek(query, '_writableState') && !peek(query, '_readableState'))
    return peek(peek(query, '_writableState'), 'length') === 0 && !query.writableEnded;
  const isUnread =
    query.readableFlowing === null || (query.readableFlowing === false && Number(query.readableLength) > 0);
  return !query.cursor && peek(query, '_readableState') !== undefined && isUnread;
}

const client: ConnectionReader<Client> = {
  socket: ({ connection }) => connection?.stream,
  activity(raw) {
    if (raw.readyForQuery) return listenersOf(raw, 'notification').length > 0 ? 'listening' : 'none';
    // Where the first exists, the second prints a warning.
    const query = '_activeQuery' in raw ? raw._activeQuery : raw.activeQuery;
    if (query && awaitsProgram(query)) return 'cursor';
    const state = (query?.cursor ?? query)?.state;
    return state === 'idle' || state === 'submitted' ? 'cursor' : 'query';
  },
  buffered: (raw) => bufferedIn(streams.get(raw)?.deref()),
  inTransaction: ({ _txStatus }) => _txStatus === 'T' || _txStatus === 'E',
};

let inQuery = false;
let isConnecting = false;
let asking: Borrow | null = null;

function hookEntries(probe: Probe, prototype: object): void {
  probe.around(
    'Driver.query',
    prototype,
    (_: Pool, text: unknown) => (inQuery = typeof text !== 'function'),
    () => (inQuery = false),
  );
  probe.around(
    'Driver.connect',
    prototype,
    (receiver: Pool) => {
      // The hook on a subclass has seen this call.
      if (isConnecting) return undefined;
      const explicit = !inQuery;
      inQuery = false;
      const pool = poolOf(receiver, reader);
      if (pool?.raw.ending) return void noticeClosedCall(pool.raw, CLOSED_POOL);
      asking = pool?.ask(newBorrow(explicit)) ?? null;
      isConnecting = pool !== undefined;
      return pool;
    },
    (pool) => {
      const waiter = asking && pool.raw._pendingQueue.at(-1);
      if (waiter && !tagOf(waiter)) tag(waiter, asking);
      asking = null;
      isConnecting = false;
      pool.countTimeouts();
    },
  );
}

function hookPool(probe: Probe, prototype: object): void {
  hookEntries(probe, prototype);
  probe.before('Driver.newClient', prototype, (_: Pool, waiter: Waiter) => {
    if (asking) tag(waiter, asking);
    asking = null;
  });
  probe.before('Driver._acquireClient', prototype, (receiver: Pool, lent: Client, waiter: Waiter) => {
    const pool = poolOf(receiver, reader);
    const borrow = tagOf(waiter) as Borrow | undefined;
    // At `maxLifetimeSeconds` the pool borrows an idle client from itself, to end it.
    if (!pool || (!borrow && pool.raw._idle.some(({ client }) => client === lent))) return;
    pool.lent(lent, borrow);
    if (borrow?.origin && borrow.explicit) watchRelease(probe, pool, waiter, borrow);
  });
  probe.around(
    'Driver._release',
    prototype,
    (raw: Pool, lent: Client) => {
      const pool = poolOf(raw, reader);
      if (!pool?.released(lent)) return undefined;
      pool.releasing = true;
      return pool;
    },
    (pool) => (pool.releasing = false),
  );
  hookListeners(probe, prototype);
  hookClose(probe, prototype, 'end');
}

/** Each checkout gets a new `release`, whose second call throws before it reaches any method of the pool. */
function watchRelease(probe: Probe, pool: FollowedPool<Pool>, waiter: Waiter, borrow: Borrow): void {
  const { callback } = waiter;
  waiter.callback = function socketTracerHook(error, lent, release) {
    const record = pool.recordOf(lent);
    if (!record || !lent || !release) return callback.call(this, error, lent, release);
    let calls = 0;
    lent.release = function socketTracerHook(failure) {
      entry.hook = socketTracerHook;
      probe.attempt(() => {
        if (++calls === 1) noteRelease(borrow);
        else events.releasedAgain(misuse(record, 'client.release', 'refused', borrow));
      });
      return release(failure);
    };
    return callback.call(this, error, lent, lent.release);
  };
}

export const pg: Library = {
  name: 'pg',
  classes: [
    {
      methods: ['_acquireClient', '_release', 'newClient', 'connect', 'query', '_pulseQueue'],
      hook: hookPool,
      entries: { methods: ['connect', 'query'], hook: hookEntries },
      pool: { reader },
    },
    {
      methods: ['_pulseQueryQueue', 'query', 'escapeIdentifier'],
      hook(probe, prototype) {
        probe.before('Driver.query', prototype, (raw: Client, query: unknown) => {
          if (raw._queryable === false || raw._ending) noticeClosedCall(raw, CLOSED_CLIENT);
          noticeQuery(raw, 'pg', 'connect', 'client.query');
          if (isObject(query) && !isProxy(query) && '_readableState' in query) streams.set(raw, new WeakRef(query));
        });
        hookListeners(probe, prototype);
      },
      connection: client,
    },
  ],
};
