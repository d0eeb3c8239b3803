// A socket's failure that its owner emits as an 'error' of its own, with nobody listening.
import { attribute } from '../../model/bad-end';
import type { Close } from '../../model/close';
import { events } from '../../model/events';
import { borrowOn } from '../../model/waits';
import type { Stack } from '../../stacks/frame';
import { framesInText } from '../../stacks/makers';
import { currentCallback } from '../../support/clock';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import { readSymbol } from '../hooking/internals';
import { latestRecord, type NetSocket, type SocketFailure } from './socket';

/** Codes by which ws, PostgreSQL and MySQL say that what has just come in ends the connection. */
const FATAL_INPUT = /^(?:WS_ERR_|57P0|25P03|PROTOCOL_|ER_CLIENT_INTERACTION_TIMEOUT|ER_SERVER_SHUTDOWN)/;

let latest: SocketFailure | null = null;
const byError = new WeakMap<object, SocketFailure>();

export function noticeFailingDestroy(record: NetSocket, { by, code }: Close, error: unknown): void {
  const isOwnDoing = code === null || code === 'Error' || code === 'ABORT_ERR' || code === 'AbortError';
  if (!isOwnDoing && typeof error === 'object' && error !== null) return void byError.set(error, noteFailure(record));
  if (by === 'peer' || record.emitting === 'data') noticePeerLeft(record);
}

/** A close without an error is a failure only to an owner that had more to do. */
export function noticePeerLeft(record: NetSocket): void {
  if (record.dials > 0 && !record.closedByUs && !record.idle && !record.owner?.mayClose) noteFailure(record);
}

export function noticeFailedClose({ failure }: NetSocket): void {
  if (failure) (latest = failure).callback = currentCallback();
}

function noteFailure(record: NetSocket): SocketFailure {
  const ownerOrigin = ownerOriginOf(record) ?? record.failure?.ownerOrigin ?? null;
  const borrow = borrowOn(record) ?? record.failure?.borrow ?? null;
  return (latest = record.failure = { socket: new WeakRef(record), ownerOrigin, borrow, callback: currentCallback() });
}

function ownerOriginOf({ owner, pool, multiplexed }: NetSocket): Stack | null {
  return (multiplexed ? null : owner?.origin) ?? pool?.origin ?? null;
}

export function noticeCrash(error: unknown): void {
  // emit() leaves this on an error that it throws for want of a listener. It gives the stack with the emitter's class.
  const describe = peek(error, 'name')
    ? readSymbol<() => string>(error as object, 'kEnhanceStackBeforeInspector')
    : undefined;
  if (!describe) return;
  const code = codeOf(error);
  const recent = latest?.callback === currentCallback() ? latest : undefined;
  const failure = byError.get(error as object) ?? byError.get(peek(error, 'cause') as object) ?? recent;
  const record = failure ? failure.socket.deref() : FATAL_INPUT.test(code) ? latestRecord() : undefined;
  if (!record) return;
  if (record.badEnd) attribute(error, record.badEnd);
  const emitter = /\nEmitted 'error' event on (\w{1,40}) instance/.exec(describe())?.[1] ?? null;
  const [origin, borrow] = failure ? [failure.ownerOrigin, failure.borrow] : [ownerOriginOf(record), borrowOn(record)];
  const text = peek(error, 'stack');
  events.uncaught(record, {
    code,
    owner: { emitter, origin, borrow, thrownAt: framesInText(typeof text === 'string' ? text : describe()) },
  });
}
