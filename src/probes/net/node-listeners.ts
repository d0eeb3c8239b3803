// Node puts a dozen listeners on a socket for each request, and takes them off again. Knowing them spares a history.
import type { Listener } from '../../model/listener-history';
import type { Connection } from '../../model/records';
import { nameOf } from '../../support/functions';

/** With this many listeners for an event, Node's own are recorded too: it has leaked them before. */
export const CROWD = 4;

const SHARED = new Set([
  'socketErrorListener',
  'socketOnData',
  'socketOnEnd',
  'socketOnError',
  'socketCloseListener',
  'ondrain',
  'freeSocketErrorListener',
  'responseOnTimeout',
  'emitRequestTimeout',
  'onServerResponseClose',
]);
const MADE_EACH_TIME = new Set(['bound socketOnData', 'errorListener']);
const EVENTS = ['error', 'data', 'end', 'close', 'drain', 'timeout'];
const FIRST_AUDIT = 6;
const AUDIT_EVERY = 256;

/** Reading a function's name is slow, so the shared ones are known by identity once a second socket has had them. */
const known: Listener[] = [];
const firstSocketOf = new WeakMap<Listener, number>();
let trusted = true;

export function isKnownNodeListener(listener: Listener): boolean {
  // V8 compiles a loop in place, and calls out for `includes`.
  for (let index = 0; index < known.length; index++) if (known[index] === listener) return true;
  return false;
}

export function isNodeListener(socket: Connection, listener: Listener): boolean {
  const name = nameOf(listener);
  if (!SHARED.has(name)) return MADE_EACH_TIME.has(name);
  // A closure of the same name may hold its socket, and must not be kept.
  if (!firstSocketOf.has(listener)) firstSocketOf.set(listener, socket.id);
  const isShared = trusted && firstSocketOf.get(listener) !== socket.id;
  if (isShared && known.length < 2 * SHARED.size && !known.includes(listener)) known.push(listener);
  return true;
}

/** The known listeners are not even counted, so now and then a reused socket is checked for a pile of one. */
export function auditNodeListeners(socket: Connection): void {
  if (socket.requests % AUDIT_EVERY !== FIRST_AUDIT) return;
  if (!EVENTS.some((event) => socket.listeners(event).filter(isKnownNodeListener).length >= CROWD)) return;
  trusted = false;
  known.length = 0;
}
