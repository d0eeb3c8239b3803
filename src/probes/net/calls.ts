// What is called on a socket: connect, write, end and destroy.
import type { Close } from '../../model/close';
import { noteLookup } from '../../model/event-loop';
import { events } from '../../model/events';
import { destroy, dial, end } from '../../model/lifecycle';
import { leavePool } from '../../model/ownership';
import { peerAt, type Peer } from '../../model/peer';
import type { Stage } from '../../model/records';
import { LONGEST_ACKNOWLEDGEMENT, Talk } from '../../model/talk';
import type { Write } from '../../model/writes';
import { budget, stackFromReserve } from '../../stacks/budget';
import { coarseNow, currentTurn } from '../../support/clock';
import { isGoodbye } from '../../support/greetings';
import { peek } from '../../support/peek';
import { context } from '../hooking/context';
import type { RawSocket } from '../hooking/internals';
import { THREW } from '../hooking/probe';
import { HEAVY_BYTES, noticeHeavyWrite, sizeOf } from './backlog';
import { judgeClose, judgeEnd, judgeLateError } from './bad-ends';
import { closeOf, closeOfSpent, isSpent } from './close';
import { noticeCloser } from './closers';
import { noticeFailingDestroy } from './crashes';
import { onDemand } from './on-demand';
import { originals } from './originals';
import { forgetDeadPipes } from './pipes';
import { protocols } from './protocols';
import { follow, forgetLatestSocket, recordOf, type NetSocket } from './socket';
import { noticeEnd } from './unsent';

const { _write, _writeGeneric } = originals;

/** A prime, so that sockets which take turns all get theirs. */
const WRITES_PER_PIPE_CHECK = 31;
let pipedWrites = 0;

export function onAccept({ socket }: { socket: RawSocket }): void {
  follow(socket)?.noticeAccept();
}

let writeAfterFin: unknown;

/** After the peer's FIN, Node puts a `write` on the socket itself, which bypasses the hook on the prototype. */
export function hookWriteAfterFin(socket: RawSocket): void {
  if (socket.allowHalfOpen) return;
  const { write } = socket;
  if (!writeAfterFin && peek(write, 'name') === 'writeAfterFIN') writeAfterFin = write;
  if (write === writeAfterFin) socket.write = onDemand.ownWrite(write);
}

export function onConnect(socket: RawSocket, first: unknown, second: unknown): [NetSocket, Stage] | undefined {
  const record = follow(socket);
  // A wrapper under our hook may call the method again, and that is still the same attempt.
  if (!record || record.inConnect) return undefined;
  const { stage } = record;
  const peer = peerOf(first, second);
  const sampled =
    stage !== 'new' ? stackFromReserve() : context.request ? context.request.origin : budget.socket.sample();
  const path = context.request?.path;
  dial(record, { again: stage !== 'new', peer, origin: sampled, path: typeof path === 'string' ? path : undefined });
  record.transport = record.peer?.server.port === null ? 'unix' : 'tcp';
  record.inConnect = true;
  record.destroysItself = false;
  record.lookup = 'pending';
  record.parting = null;
  record.dialledFor = context.request?.dialled?.(record) ?? null;
  if (peer && isLookedUpByLibuv(peer, first)) noteLookup(record);
  return [record, stage];
}

export function afterConnect([record, stage]: [NetSocket, Stage], result: unknown): void {
  record.inConnect = false;
  // Node has refused the arguments, so no attempt is pending.
  if (result === THREW) record.stage = stage === 'open' || stage === 'connecting' ? stage : 'new';
}

function isLookedUpByLibuv({ isName }: Peer, first: unknown): boolean {
  return isName && peek(Array.isArray(first) ? first[0] : first, 'lookup') === undefined;
}

function peerOf(first: unknown, second: unknown): Peer | null {
  if (Array.isArray(first)) return peerOf(first[0], undefined);
  const isPath = typeof first === 'string' && Number.isNaN(Number(first));
  const options = typeof first === 'object' ? first : isPath ? { path: first } : { port: first, host: second };
  const path = peek(options, 'path');
  if (typeof path === 'string' && path) return peerAt(path, null);
  const host = peek(options, 'host');
  const port = peek(options, 'port');
  if (typeof port !== 'number' && typeof port !== 'string') return null;
  return peerAt(typeof host === 'string' && host ? host : 'localhost', Number(port) || 0);
}

export function onWrite(socket: RawSocket, chunk: unknown, second: unknown, third: unknown): void {
  const record = recordOf(socket);
  if (!record) return;
  const { owner } = record;
  const size = sizeOf(chunk);
  if (owner === null) noticeOwnWrite(record, chunk, size);
  else if (record.leftovers !== null) protocols.ownedWrite(record, chunk);
  record.unanswered = false;
  record.written = true;
  if (record.writeState.length + size > HEAVY_BYTES) noticeHeavyWrite(record, 'socket', socket, chunk);
  if (record.stage !== 'open' || record.idle) return unusualWrite(record, 'write', chunk, third ?? second);
  if (record.pipes && ++pipedWrites % WRITES_PER_PIPE_CHECK === 0) forgetDeadPipes(record);
  if (record.previousOwner && (record.requestEnded || record.leftovers)) protocols.beforeCall(record, 'write');
}

/** It is part of no HTTP request. */
function noticeOwnWrite(record: NetSocket, chunk: unknown, size: number): void {
  const talk = (record.talk ??= new Talk());
  const at = coarseNow();
  const isShort = size <= LONGEST_ACKNOWLEDGEMENT;
  if (isShort && isGoodbye(chunk, record.isUpgraded)) talk.saidGoodbye = true;
  const acknowledges = isShort && record.emitting === 'data' && record.isUpgraded;
  if (talk.wrote(chunk, size, acknowledges, at) && record.stage !== 'connecting') record.phaseSince = talk.askedAt = at;
  if (record.dials === 0 && record.socket.parser === null) protocols.upgradedWrite(record, chunk);
}

function unusualWrite(record: NetSocket, method: Write['method'], chunk: unknown, callback?: unknown): void {
  const { socket } = record;
  // Node's own HTTP client writes to each new socket while it connects.
  if (record.stage === 'connecting' && record.owner) return;
  if (record.stage === 'connecting') record.catchUp();
  // A server publishes nothing for an upgrade. It only takes its parser away.
  if (record.idle && !record.pool && !socket.parser) leavePool(record);
  const bytes = typeof chunk === 'string' || ArrayBuffer.isView(chunk) ? Buffer.byteLength(chunk as string) : 0;
  if (bytes === 0) return;
  // A mock has a way of its own to write, and a corked socket may yet connect in time.
  const writesItself = socket._write === _write && socket._writeGeneric === _writeGeneric;
  const doomed = writesItself && !record.hasHandle && !socket.writableCorked;
  record.isFollowed ||= record.neverDialled && !doomed;
  const byPool = context.request !== null || record.emitting === 'free';
  // V8 charges for each frame that it skips, so in a storm this is much cheaper here than in a rule.
  const caller =
    doomed || (record.stage !== 'connecting' && record.stage !== 'new') ? record.stackOf(method, 1)[0] : undefined;
  events.wrote(record, { method, bytes, doomed, byPool, caller, hasCallback: typeof callback === 'function' });
}

export function onEnd(socket: RawSocket, chunk: unknown): void {
  const record = recordOf(socket);
  if (!record) return;
  const byNode = record.peerEnded && (!socket.allowHalfOpen || Boolean(socket.parser));
  if (chunk === undefined && isSpent(record)) return end(record, byNode);
  record.noticeAccept();
  if (record.dials === 0 && socket.parser === null) protocols.upgradedWrite(record, chunk);
  if (record.stage !== 'open' || record.idle) unusualWrite(record, 'end', chunk);
  else if (record.previousOwner) protocols.beforeCall(record, 'end');
  noticeEnd(record, chunk);
  noticeCloser(record);
  if (!byNode) judgeEnd(record, sizeOf(chunk) > 0);
  if (record.stage !== 'new') end(record, byNode);
}

export function onDestroySoon(socket: RawSocket): void {
  const record = recordOf(socket);
  if (!record || record.destroyed) return;
  if (record.previousOwner) protocols.beforeCall(record, 'destroySoon');
  record.destroysItself = true;
  if (!socket.writableEnded || record.teardownTurn === currentTurn()) return;
  record.teardownTurn = currentTurn();
  record.rounds++;
}

export function onDestroy(socket: RawSocket, error: unknown): void {
  const record = recordOf(socket);
  if (!record) return;
  if (record.destroyed || socket.destroyed) return error ? judgeLateError(record, error) : undefined;
  destroy(record, !error && isSpent(record) ? closeOfSpent(record) : judgeDestroy(record, error));
  forgetLatestSocket();
}

function judgeDestroy(record: NetSocket, error: unknown): Close {
  record.noticeAccept();
  if (record.previousOwner) protocols.beforeCall(record, 'destroy');
  protocols.beforeDestroy(record, error);
  if (!error) noticeCloser(record);
  const close = closeOf(record, error);
  noticeFailingDestroy(record, close, error);
  judgeClose(record, close, error);
  return close;
}
