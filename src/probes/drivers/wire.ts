// Finds the socket in something that a pool lends. It runs no getter and no proxy's trap.
import { Socket } from 'node:net';
import { namesIn } from '../../support/names';
import { peek } from '../../support/peek';
import { recordOf, type NetSocket } from '../net/socket';
import { classOf } from './classes';
import type { ConnectionReader } from './library';

/** As in `resource.client.transport.socket`. */
const SEARCH_DEPTH = 3;
/** Properties looked up in one search, which then takes about a millisecond. */
const SEARCH_STEPS = 3000;
const USUAL_NAMES = 'socket sock stream connection conn client transport tcp tls raw db'
  .split(' ')
  .flatMap((name) => [name, `_${name}`]);

/** What carries the bytes. */
export interface Wire {
  socket: NetSocket;
  /** Set for a driver that tells what its connection is doing. */
  known?: { reader: ConnectionReader<never>; connection: never };
}

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

export function socketRecordOf(value: unknown): NetSocket | undefined {
  // `instanceof` alone would run the trap of a proxy among the prototypes.
  return peek(value, '_writeGeneric') && value instanceof Socket ? recordOf(value) : undefined;
}

/**
 * Level by level, so that a client's own socket comes before that of a neighbour which it refers to. An object's size
 * cannot be told without listing its keys, which takes seconds for a million. So none is listed: it is asked for the
 * usual names, and for those that occur in its class and in the `factory` that has made the resource.
 */
export function findWire(resource: object, factory: unknown): Wire | null {
  const queue = new Map([[resource, 0]]);
  let [wire, steps] = [wireOf(resource), SEARCH_STEPS];
  for (const [object, depth] of queue) {
    if (wire || depth === SEARCH_DEPTH || steps <= 0) break;
    const names = new Set([
      ...USUAL_NAMES,
      ...(typeof factory === 'function' ? namesIn(factory) : []),
      ...namesIn(object),
      ...usualSymbolsOf(object),
    ]);
    steps -= names.size;
    for (const name of names) {
      const member = peek(object, name);
      if (!isObject(member) || queue.has(member)) continue;
      queue.set(member, depth + 1);
      wire ??= wireOf(member);
    }
  }
  return wire;
}

/** As in mongodb up to 6.3. To list symbols goes through all keys, of which an emitter has few. */
function usualSymbolsOf(object: object): symbol[] {
  if (!isObject(peek(object, '_events'))) return [];
  return Object.getOwnPropertySymbols(object).filter(({ description = '' }) => USUAL_NAMES.includes(description));
}

function wireOf(object: object): Wire | null {
  const reader = classOf(object)?.connection;
  const connection = object as never;
  const socket = socketRecordOf(reader ? reader.socket(connection) : object);
  if (socket && reader) return { socket, known: { reader, connection } };
  // The pipe of a child process has no peer, and its silence says nothing of the child's work.
  return socket?.peer ? { socket } : null;
}
