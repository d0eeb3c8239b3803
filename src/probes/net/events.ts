// What a socket emits.
import { closeBehind } from '../../model/bad-end';
import { events } from '../../model/events';
import { closed, connected, errored, peerEnded } from '../../model/lifecycle';
import type { EventName } from '../../model/listener-history';
import { Talk } from '../../model/talk';
import { coarseNow, currentTurn } from '../../support/clock';
import { codeOf } from '../../support/redact';
import type { RawSocket } from '../hooking/internals';
import { THREW } from '../hooking/probe';
import { decide, judgeError } from './bad-ends';
import { hookWriteAfterFin } from './calls';
import { noticeFailedClose, noticePeerLeft, noticeThrow } from './crashes';
import { hookOnread } from './onread';
import { protocols } from './protocols';
import { follow, recordOf, type NetSocket } from './socket';

/** The events that nested emits have interrupted. */
const outerEvents: (EventName | null)[] = [];

export function onEmit(socket: RawSocket, event: EventName, argument: unknown): NetSocket | undefined {
  // These are half of a short connection's events, and tell nothing.
  if (
    typeof event !== 'string' ||
    event === 'resume' ||
    event === 'prefinish' ||
    event === 'finish' ||
    event === 'ready'
  )
    return undefined;
  // Without the hook on listeners, nothing else shows a TLS socket that wraps another.
  const record = event === 'secure' ? follow(socket) : recordOf(socket);
  if (record === undefined) return undefined;
  switch (event) {
    case 'data':
      record.unanswered = true;
      if (record.owner === null) noticeOwnData(record, argument);
      if (!record.pool && !record.owner) return undefined;
      protocols.beforeData(record, argument);
      break;
    case 'readable':
      // Unread bytes hold back 'end', so this is the only sign of the peer's FIN.
      if (socket._readableState.ended) peerEnded(record);
      if (!record.leftovers) return undefined;
      break;
    case 'end':
      peerEnded(record);
      if (socket.allowHalfOpen && !socket.parser) record.peerEndedIn = currentTurn();
      noticePeerLeft(record);
      break;
    case 'free':
      protocols.freed(record);
      break;
    case 'agentRemove':
      protocols.leftPool(record);
      break;
    case 'lookup':
      record.lookup = argument ? 'failed' : 'answered';
      if (!argument) record.phaseSince = coarseNow();
      break;
    case 'connect':
      hookOnread(socket);
      onConnected(record);
      break;
    case 'secure':
      hookOnread(socket);
      break;
    case 'drain':
      record.history?.drained();
      if (record.side === 'client' && (record.owner?.status ?? 0) === 0 && !record.unanswered)
        record.phaseSince = coarseNow();
      break;
    case 'error':
      onError(record, argument);
      break;
    case 'close':
      // After an early redial, this is the old connection's.
      if (socket.destroyed) closed(record);
      noticeFailedClose(record);
      break;
  }
  if (record.leftovers !== null) protocols.beforeEvent(record, event);
  outerEvents.push(record.emitting);
  record.emitting = event;
  return record;
}

export function afterEmit(record: NetSocket, result: unknown): void {
  const event = record.emitting;
  record.emitting = outerEvents.pop() ?? null;
  if (result === THREW) noticeThrow(record);
  if (event === 'data' && record.destroyed) decide();
  else if (event === 'data' && record.owner) protocols.afterData(record);
  else if (event === 'end') hookWriteAfterFin(record.socket);
  else if (event === 'secure') record.phaseSince = coarseNow();
}

export function onRead(socket: RawSocket, bytes: number, buffer: Uint8Array): void {
  const record = recordOf(socket);
  if (!record) return;
  record.unanswered = true;
  noticeOwnData(record, record.talk?.theirs === undefined ? buffer.subarray(0, bytes) : undefined);
}

/** It is part of no HTTP response. */
function noticeOwnData(record: NetSocket, chunk: unknown): void {
  record.phaseSince = coarseNow();
  (record.talk ??= new Talk()).heard(chunk);
}

function onConnected(record: NetSocket): void {
  const wrapped = record.stage === 'new' && record.socket._handle?._parentWrap;
  const inner = wrapped && recordOf(wrapped);
  if (inner) return record.continueFrom(inner);
  connected(record);
  record.rememberAddresses();
}

function onError(record: NetSocket, error: unknown): void {
  const { close, badEnd } = record;
  const isTold = close !== null && close === badEnd && closeBehind(error) === close;
  const code = (isTold && close.code) || codeOf(error);
  if (!isTold) judgeError(record, error);
  // The listener that pipe() adds takes itself off and emits the error again when it is alone.
  if (record.emitting !== 'error' && code !== 'UND_ERR_INFO') errored(record, code);
  if (record.listenerCount('error') === 0 && !record.socket.domain) events.uncaught(record, { code });
}
