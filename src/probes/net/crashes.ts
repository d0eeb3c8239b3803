// A socket's failure that its owner emits as an 'error' of its own, with nobody listening.
import { addSourceTo, attribute, sourceOf } from '../../model/bad-end';
import type { Close } from '../../model/close';
import { events } from '../../model/events';
import type { Peer } from '../../model/peer';
import { borrowOn } from '../../model/waits';
import type { Stack } from '../../stacks/frame';
import { framesInText } from '../../stacks/makers';
import { currentCallback, setTimeout } from '../../support/clock';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import { readSymbol } from '../../support/symbols';
import { latestRecord, type NetSocket } from './socket';

/** Codes by which ws, PostgreSQL and MySQL say that what has just come in ends the connection. */
const FATAL_INPUT = /^(?:WS_ERR_|57P0|25P03|PROTOCOL_|ER_CLIENT_INTERACTION_TIMEOUT|ER_SERVER_SHUTDOWN)/;

const RECENT_MS = 100;
/** Past this many peers in that time, a failure with no stack is known only to a crash that follows it at once. */
const MAX_STAND_INS = 32;

/** A socket's failure, as its owner may come to emit it. */
interface SocketFailure {
  socket: NetSocket | WeakRef<NetSocket>;
  /** Where its request or its pool was made. The socket forgets both when it is destroyed. */
  readonly ownerOrigin: Stack | null;
  readonly borrowedAt: Stack | null;
  readonly listenHint: string | undefined;
  readonly callback: number;
}

let latest: SocketFailure | null = null;
/**
 * A weak reference drags its socket into the old generation, which an outage would fill. So of the failures with one peer
 * that have no stack to tell them apart, the latest stands for all, and only that one is held for a while.
 */
const standIns = new Map<Peer, SocketFailure>();

function letGo(): void {
  for (const failure of standIns.values()) weaken(failure);
  standIns.clear();
  latest = null;
}

function weaken(failure: SocketFailure): SocketFailure {
  if (!(failure.socket instanceof WeakRef)) failure.socket = new WeakRef(failure.socket);
  return failure;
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

/** A listener has thrown, as one does that emits an error of its own to nobody. */
export function noticeThrow(record: NetSocket): void {
  if (record.close?.loss) noteFailure(record, null);
}

export function noticeFailedClose(record: NetSocket): void {
  if (record.failure) noteFailure(record, null);
}

function noteFailure(record: NetSocket, error: object | null): void {
  const { peer } = record;
  const isAnonymous = error !== null && peer !== null && !record.origin && !borrowOn(record)?.origin;
  const like = isAnonymous ? standIns.get(peer) : undefined;
  const isAlike = like?.ownerOrigin === ownerOriginOf(record);
  if (error && like && isAlike && !record.established) {
    // One more failed dial of an outage. Its error leads to it, and so does a throw from one of its listeners.
    like.socket = record;
    addSourceTo(error).socketFailure = like;
    return;
  }
  if (!latest) setTimeout(letGo, RECENT_MS).unref();
  const failure = (latest = record.failure = failureOf(record));
  if (!error || (isAnonymous && !like && standIns.size >= MAX_STAND_INS)) return;
  if (like && !isAlike) weaken(like);
  const kept = like && isAlike ? Object.assign(like, failure) : failure;
  if (isAnonymous) standIns.set(peer, kept);
  addSourceTo(error).socketFailure = isAnonymous ? kept : weaken(kept);
}

function failureOf(record: NetSocket): SocketFailure {
  const earlier = record.failure as SocketFailure | null;
  const borrow = borrowOn(record);
  return {
    socket: record,
    ownerOrigin: ownerOriginOf(record) ?? earlier?.ownerOrigin ?? null,
    borrowedAt: (borrow?.explicit ? borrow.origin : null) ?? earlier?.borrowedAt ?? null,
    listenHint: borrow?.connection?.pool.words.listen ?? earlier?.listenHint,
    callback: currentCallback(),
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
  const linked = (sourceOf(error)?.socketFailure ?? sourceOf(peek(error, 'cause'))?.socketFailure) as
    SocketFailure | undefined;
  const known = linked ?? (latest?.callback === currentCallback() ? latest : undefined);
  const reading = !known && FATAL_INPUT.test(code) ? latestRecord() : undefined;
  const failure = known ?? (reading && failureOf(reading));
  const record = failure?.socket instanceof WeakRef ? failure.socket.deref() : failure?.socket;
  if (!failure || !record) return;
  if (record.badEnd && !linked) attribute(error, record.badEnd);
  const text = describe();
  const emitter = /\nEmitted 'error' event on (\w{1,40}) instance/.exec(text)?.[1] ?? null;
  const { ownerOrigin: origin, borrowedAt, listenHint } = failure;
  const thrownAt = framesInText(text.split("\nEmitted 'error' event")[0] ?? '');
  events.uncaught(record, { code, owner: { emitter, origin, borrowedAt, listenHint, thrownAt } });
}
