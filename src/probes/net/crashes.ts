// A socket's failure that its owner emits as an 'error' of its own, with nobody listening.
import { attribute } from '../../model/bad-end';
import type { Close } from '../../model/close';
import { events } from '../../model/events';
import { borrowOn } from '../../model/waits';
import type { Stack } from '../../stacks/frame';
import { framesInText } from '../../stacks/makers';
import { currentCallback, setTimeout } from '../../support/clock';
import { remember } from '../../support/collections';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import { readSymbol } from '../../support/symbols';
import { latestRecord, type NetSocket } from './socket';

/** Codes by which ws, PostgreSQL and MySQL say that what has just come in ends the connection. */
const FATAL_INPUT = /^(?:WS_ERR_|57P0|25P03|PROTOCOL_|ER_CLIENT_INTERACTION_TIMEOUT|ER_SERVER_SHUTDOWN)/;

/** More than fail in one turn of the loop before the first of them is emitted. */
const MAX_RECENT = 64;
const RECENT_MS = 100;

/** A socket's failure, as its owner may come to emit it. */
interface SocketFailure {
  /** A weak reference would drag each socket of an outage into the old generation, so only those that linger get one. */
  socket: NetSocket | WeakRef<NetSocket>;
  /** Where its request or its pool was made. The socket forgets both when it is destroyed. */
  readonly ownerOrigin: Stack | null;
  readonly borrowedAt: Stack | null;
  readonly listenHint: string | undefined;
  callback: number;
  error: object | null;
}

let latest: SocketFailure | null = null;
/** The latest comes last. */
const recent: SocketFailure[] = [];
const byError = new WeakMap<object, SocketFailure>();

function weaken(): void {
  for (const failure of recent.splice(0)) {
    if (failure.error) byError.set(failure.error, failure);
    if (!(failure.socket instanceof WeakRef)) failure.socket = new WeakRef(failure.socket);
    failure.error = null;
  }
}

export function noticeFailingDestroy(record: NetSocket, { by, code }: Close, error: unknown): void {
  const isOwnDoing = code === null || code === 'Error' || code === 'ABORT_ERR' || code === 'AbortError';
  if (!isOwnDoing && typeof error === 'object' && error !== null) return noteFailure(record, error);
  if (by === 'peer' || record.emitting === 'data') noticePeerLeft(record);
}

/** A close without an error is a failure only to an owner that had more to do. */
export function noticePeerLeft(record: NetSocket): void {
  if (record.dials > 0 && !record.closedByUs && !record.idle && !record.owner?.mayClose) noteFailure(record, null);
}

export function noticeFailedClose(record: NetSocket): void {
  const failure = record.failure as SocketFailure | null;
  if (failure?.socket === record) (latest = failure).callback = currentCallback();
  else if (failure) noteFailure(record, null);
}

function noteFailure(record: NetSocket, error: object | null): void {
  if (recent.length === 0) setTimeout(weaken, RECENT_MS).unref();
  remember(recent, (latest = record.failure = failureOf(record, error)), MAX_RECENT);
}

function failureOf(record: NetSocket, error: object | null): SocketFailure {
  const earlier = record.failure as SocketFailure | null;
  const borrow = borrowOn(record);
  return {
    socket: record,
    ownerOrigin: ownerOriginOf(record) ?? earlier?.ownerOrigin ?? null,
    borrowedAt: (borrow?.explicit ? borrow.origin : null) ?? earlier?.borrowedAt ?? null,
    listenHint: borrow?.connection?.pool.words.listen ?? earlier?.listenHint,
    callback: currentCallback(),
    error,
  };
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
  weaken();
  const known =
    byError.get(error as object) ??
    byError.get(peek(error, 'cause') as object) ??
    (latest?.callback === currentCallback() ? latest : undefined);
  const reading = !known && FATAL_INPUT.test(code) ? latestRecord() : undefined;
  const failure = known ?? (reading && failureOf(reading, null));
  const record = failure?.socket instanceof WeakRef ? failure.socket.deref() : failure?.socket;
  if (!failure || !record) return;
  if (record.badEnd) attribute(error, record.badEnd);
  const text = describe();
  const emitter = /\nEmitted 'error' event on (\w{1,40}) instance/.exec(text)?.[1] ?? null;
  const { ownerOrigin: origin, borrowedAt, listenHint } = failure;
  const thrownAt = framesInText(text.split("\nEmitted 'error' event")[0] ?? '');
  events.uncaught(record, { code, owner: { emitter, origin, borrowedAt, listenHint, thrownAt } });
}
