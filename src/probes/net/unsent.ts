// What an end() leaves to the peer, and what a destroy() throws away.
import type { Writable } from 'node:stream';
import { ClientExchange } from '../../model/exchange';
import type { Connection } from '../../model/records';
import type { Discard, Ending } from '../../model/writes';
import { budget } from '../../stacks/budget';
import { capture } from '../../stacks/capture';
import { runsInNode, type CodeFrame, type Stack } from '../../stacks/frame';
import { moment, pauseBetween, type Moment } from '../../support/moment';
import { backlogOf, isHeavy, noticeHeavyWrite, sizeOf, stateOf } from './backlog';
import type { NetSocket } from './socket';

/** The kernel's buffers take this much at once, whether the peer reads or not. */
const BUFFERED_BYTES = 64 * 1024;
const MOMENT_MS = 250;
const SHORTEST_DEADLINE_MS = 10;
const STACK_DEPTH = 32;

/** When streams were ended with data still to be written. */
const endedAt = new WeakMap<object, Moment>();

export function noticeEnd(record: NetSocket, chunk: unknown): void {
  const { socket } = record;
  if (socket.writableEnded || !record.isListed) return;
  noticeLastWrite(record, 'socket', socket, chunk);
  if (record.peerEnded || record.destroysItself) return;
  record.ending = { origin: budget.close.sample(), behindBulk: followsBulk(record, chunk) } satisfies Ending;
}

export function noticeLastWrite(
  socket: Connection,
  of: 'socket' | 'http2-stream',
  stream: Writable,
  chunk: unknown,
): void {
  const bytes = sizeOf(chunk);
  if (bytes > 0 && isHeavy(stream, chunk)) noticeHeavyWrite(socket, of, stream, chunk);
  // A first small write goes straight to the kernel, if there is a connection.
  const mayWait = stateOf(stream).length > 0 || bytes > BUFFERED_BYTES || (bytes > 0 && !isReady(stream));
  if (mayWait) endedAt.set(stream, moment());
}

function isReady(stream: Writable): boolean {
  const { connecting, _secureEstablished } = stream as { connecting?: boolean; _secureEstablished?: boolean };
  return !connecting && _secureEstablished !== false;
}

function followsBulk(record: NetSocket, chunk: unknown): boolean {
  const { socket } = record;
  const bytes = sizeOf(chunk);
  const writing = bytes > 0 || stateOf(socket).pendingcb > 0 || record.pipes !== null;
  // An end() behind a queue that has been piling up gives up on the peer.
  if (!writing || record.emitting === 'timeout' || (backlogOf(socket)?.ticks ?? 1) > 1) return false;
  return record.bytesWritten + record.unsentBytes + bytes > BUFFERED_BYTES;
}

/** For a destroy() without an error. */
export function discardOn(record: NetSocket): Discard | null {
  const { socket } = record;
  const { length, writelen } = stateOf(socket);
  // To destroy a request is to abort it.
  if (length === 0 || !record.isListed || record.owner instanceof ClientExchange || record.emitting === 'timeout')
    return null;
  const message = (socket as { _httpMessage?: { finished?: boolean } | null })._httpMessage;
  if (message && !message.finished) return null;
  const ready = isReady(socket);
  // TLS reports even a write that the kernel has taken whole only in the next turn.
  const underWay = !ready || (record.tls && writelen > 2 * BUFFERED_BYTES) ? writelen : record.queuedBytes;
  const bytes = Math.min(length, length - writelen + underWay);
  return bytes > 0 ? discardOf(record, message ? 'response' : 'socket', socket, bytes) : null;
}

export function discardOf(socket: Connection, of: Discard['of'], stream: Writable, bytes: number): Discard | null {
  const backlog = backlogOf(stream);
  const last = endedAt.get(stream) ?? backlog?.lastWrite;
  const within = last ? timeSince(last) : 'unknown';
  // The peer has left, or it has only ended its request and this is the answer.
  if (socket.peerEnded && within !== 'tick') return null;
  const sentBefore = backlog?.sentBefore ?? socket.bytesWritten;
  const piledUp = backlog ? backlog.ticks > 1 || backlog.lastWrite.tick !== last?.tick : socket.queuedBytes > 0;
  // A connection that has carried more than this before is a feed, whose latest message has met full buffers.
  const feed = of === 'socket' && backlog !== undefined && sentBefore > stateOf(stream).length;
  const stack = capture(STACK_DEPTH);
  return {
    of,
    bytes,
    ended: of === 'response' || stream.writableEnded,
    within: within === 'turn' && last && mayFollowSleep(last, stack) ? 'moment' : within,
    data: piledUp || feed ? 'backlog' : 'message',
    first: sentBefore <= BUFFERED_BYTES,
    connecting: !isReady(stream),
    on: occasionOf(stack),
    stack,
  };
}

function timeSince(last: Moment): Discard['within'] {
  const current = moment();
  if (current.tick === last.tick) return 'tick';
  const pauseMs = pauseBetween(last, current);
  return pauseMs === 0 ? 'turn' : pauseMs <= MOMENT_MS ? 'moment' : 'longer';
}

/** A busy loop need not wait for a timer, and the code after an `await` does not show what has woken it. */
function mayFollowSleep(last: Moment, stack: Stack): boolean {
  const { at, turn } = moment();
  const isScheduler = ({ file }: CodeFrame): boolean => file.endsWith('/task_queues') || file.endsWith('/timers');
  const ofNode = stack.filter(({ author }) => author === 'node');
  const isContinuation = ofNode.every((frame) => isScheduler(frame) && !frame.function?.endsWith('processImmediate'));
  return turn !== last.turn && at - last.at >= SHORTEST_DEADLINE_MS && isContinuation;
}

function occasionOf(stack: Stack): Discard['on'] {
  const runs = (name: string): boolean => runsInNode(stack, name);
  if (runs('closeAllConnections')) return 'shutdown';
  // A socket's 'close' comes straight from its handle's callback, which has no name, or over TLS through `done`.
  const root = stack.at(-1);
  const closes = root?.author === 'node' && (root.file === 'node:net' ? !root.function : root.function === 'done');
  if (runs('endReadableNT')) return 'stream-end';
  if (closes || runs('emitCloseNT')) return 'stream-close';
  return runs('listOnTimeout') && !runs('runNextTicks') ? 'timer' : 'other';
}
