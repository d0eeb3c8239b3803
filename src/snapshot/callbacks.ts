// The callbacks that wait on a socket or a server, read without running any of the program's code.
import { EventEmitter } from 'node:events';
import { Socket } from 'node:net';
import { types } from 'node:util';
import { peek } from '../support/peek';
import { isInstance } from './instance';
import type { Callback } from '../support/mirror';

/** These fire when something has gone wrong or is over, so they say least about what the program waits for. */
const ENDINGS = ['close', 'timeout', 'aborted', 'error'];
const ARRIVALS = ['connection', 'secureConnection', 'request', 'upgrade', 'stream'];
const DELIVERIES = ['response', 'data', 'message', 'readable'];
const MAX_PER_EVENT = 4;
/** A client may listen for each call's id. So many names would take long to list. */
const MAX_EVENTS = 200;

/** The most telling comes first. */
export function callbacksOnSocket(socket: object | undefined): Callback[] {
  if (!socket) return [];
  const outgoing = peek(socket, '_httpMessage');
  const server = peek(socket, 'server');
  const emitters = outgoing
    ? [peek(outgoing, server ? 'req' : 'res'), outgoing]
    : [socket, ...(peek(socket, 'parser') ? [] : wrappersOf(socket))];
  return [
    ...emitters.flatMap(awaitingProgress),
    ...(outgoing ? listenersOf(server, ['request']) : []),
    ...emitters.flatMap((emitter) => listenersOf(emitter, ENDINGS)),
    ...listenersOf(server, ARRIVALS),
  ];
}

export function callbacksOnEmitter(emitter: unknown): Callback[] {
  return [...listenersOf(emitter, ARRIVALS), ...awaitingProgress(emitter), ...listenersOf(emitter, ENDINGS)];
}

/** The emitters that a library has hung on the socket, as ws does, and the streams that it is piped to. */
function wrappersOf(socket: object): unknown[] {
  const attached = Object.getOwnPropertySymbols(socket).map((key) => peek(socket, key));
  const pipes = peek(peek(socket, '_readableState'), 'pipes');
  return [...attached, ...firstOf(pipes)].filter(
    (value) => isInstance(value, EventEmitter) && !isInstance(value, Socket),
  );
}

function awaitingProgress(emitter: unknown): Callback[] {
  const table = peek(emitter, '_events');
  const count = peek(emitter, '_eventsCount');
  const mayList = typeof count === 'number' && count <= MAX_EVENTS && !types.isProxy(table);
  const events = mayList ? Object.keys(table ?? {}).filter((event) => !ENDINGS.includes(event)) : DELIVERIES;
  return listenersOf(
    emitter,
    events.toSorted((one, other) => rank(one) - rank(other)),
  );
}

function rank(event: string): number {
  return DELIVERIES.includes(event) ? 0 : 1;
}

function listenersOf(emitter: unknown, events: string[]): Callback[] {
  const table = peek(emitter, '_events');
  const found: Callback[] = [];
  for (const event of table ? events : []) {
    const entry = peek(table, event);
    for (const added of typeof entry === 'function' ? [entry] : firstOf(entry)) {
      // once() adds a wrapper that holds the real listener.
      const listener = peek(added, 'listener') ?? added;
      if (typeof listener === 'function') found.push(listener as Callback);
    }
  }
  return found;
}

function firstOf(list: unknown): unknown[] {
  return types.isProxy(list) || !Array.isArray(list) ? [] : list.slice(0, MAX_PER_EVENT);
}
