// A socket's way from connect() to 'close'.
import type { Stack } from '../stacks/frame';
import { isFollowingLineage } from '../stacks/lineage';
import { activeSpan } from '../support/active-span';
import { coarseNow } from '../support/clock';
import type { Close } from './close';
import { events, type Dial } from './events';
import { lives } from './life-observer';
import { noteLoss, outageAt, type Outage } from './outage';
import { abandon } from './ownership';
import { noteDial } from './peer';
import type { Connection } from './records';
import { list, unlist } from './registry';
import { Talk } from './talk';
import { note, noteError, Step } from './timeline';

export function dial(socket: Connection, attempt: Dial): void {
  const { again, peer, origin } = attempt;
  const at = coarseNow();
  const outage = outageAt(peer);
  outage?.dial(attempt.path, at);
  if (again) {
    socket.history?.refresh();
    events.dialled(socket, attempt);
    socket.rounds++;
  }
  note(socket, Step.connect, at);
  socket.dials++;
  socket.neverDialled = false;
  if (socket.stage === 'open') return;
  socket.stage = 'connecting';
  socket.peer = peer;
  socket.established = false;
  socket.peerEnded = socket.destroyed = socket.closedByUs = socket.unanswered = false;
  socket.errorCode = socket.close = socket.badEnd = socket.ending = socket.talk = null;
  if (peer) noteDial(peer, origin, at);
  begin(socket, origin, at);
  if (!again && outage && (origin || outage.mayMultiply || outage.mayLoop || isLookedInto(outage)))
    events.dialled(socket, attempt);
}

function isLookedInto(outage: Outage): boolean {
  return outage.isWatched || isFollowingLineage();
}

export function connected(socket: Connection): void {
  const at = coarseNow();
  note(socket, Step.connected, at);
  socket.neverDialled = false;
  socket.established = true;
  socket.connectMs = at - socket.openedAt;
  socket.phaseSince = at;
  if (socket.stage === 'connecting' || socket.stage === 'new') socket.stage = 'open';
}

export function accept(socket: Connection, origin: Stack | null): void {
  note(socket, Step.accepted, socket.openedAt);
  socket.origin = origin;
  if (!socket.destroyed) begin(socket, origin, socket.openedAt);
}

function begin(socket: Connection, origin: Stack | null, at: number): void {
  socket.openedAt = socket.phaseSince = socket.movedAt = at;
  // V8 takes a field for constant until its second write, and would drop the code that makes records at the first sweep.
  socket.movedBytes = 0;
  socket.isFollowed = socket.dials > 1;
  socket.origin = origin;
  if (lives.observer?.wantsSpans()) socket.trace = activeSpan();
  list(socket);
}

/** A TLS socket goes on with the connection of the socket that it wraps. */
export function takeOver(outer: Connection, inner: Connection): void {
  const { id, stage, neverDialled, openedAt, dials, connectMs, established, peer, origin, trace } = inner;
  outer.phaseSince = coarseNow();
  outer.dialledFor = inner.dialledFor;
  Object.assign(outer, { id, stage, neverDialled, openedAt, dials, connectMs, established, peer, origin, trace });
  if (inner.requests === 0) Object.assign(outer, { steps: inner.steps.slice(), nextStep: inner.nextStep });
  // After STARTTLS the peer owes no greeting.
  if (dials > 0 && inner.talk?.theirs !== undefined) outer.talk = new Talk();
  if (inner.isListed) list(outer);
  unlist(inner);
}

export function peerEnded(socket: Connection): void {
  if (socket.peerEnded || socket.destroyed) return;
  socket.peerEnded = true;
  socket.peerEndedAt = coarseNow();
  note(socket, Step['peer-ended'], socket.peerEndedAt);
}

export function end(socket: Connection, inAnswerToPeer: boolean): void {
  if (socket.stage === 'closing' || socket.stage === 'closed') return;
  socket.history?.refresh();
  if (socket.history) events.ended(socket);
  socket.stage = 'closing';
  socket.closedByUs = !inAnswerToPeer;
  note(socket, Step.end, coarseNow());
}

export function destroy(socket: Connection, close: Close): void {
  const { at, by, code } = close;
  socket.close = close;
  socket.history?.refresh();
  if (code !== null) {
    socket.errorCode = code;
    noteError(socket, at, code);
  }
  const outage = close.loss && socket.peer && noteLoss(socket.peer, close.loss, at, socket.origin);
  if (isEventful(socket, close, outage)) events.closed(socket, close);
  abandon(socket, close);
  note(socket, Step.destroy, at);
  socket.stage = 'closing';
  socket.destroyed = true;
  // An error without a code is the program's own.
  if (by !== 'peer' && (code === null || code === 'Error')) socket.closedByUs = true;
  socket.awaitsClose = socket.isListed;
  unlist(socket);
}

/** Most connections close with nothing stalled, piled up or cut short, and that is no rule's business. */
function isEventful(socket: Connection, close: Close, outage: Outage | null): boolean {
  const { history, isFollowed, owner, pool, badEnd } = socket;
  if (history !== null || isFollowed || close.discard !== null) return true;
  if (socket.neverDialled) return false;
  // Nor is a first dial that has merely failed, and an outage has thousands of those.
  if (outage && socket.dials === 1 && !socket.established) return close.cutShort !== null || isLookedInto(outage);
  if (close.code !== null || close.expired || outage !== null || badEnd !== null) return true;
  return pool?.sockets === 1 || owner?.mayClose === false;
}

export function errored(socket: Connection, code: string): void {
  if (socket.isListed || socket.awaitsClose) lives.observer?.errored(socket, code);
}

export function closed(socket: Connection): void {
  if (socket.stage === 'closed') return;
  const at = coarseNow();
  socket.stage = 'closed';
  note(socket, Step.closed, at);
  if (socket.awaitsClose) lives.observer?.closed(socket, at);
  socket.awaitsClose = false;
}
