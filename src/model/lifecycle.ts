// A socket's way from connect() to 'close'.
import type { Stack } from '../stacks/frame';
import { activeSpan } from '../support/active-span';
import { coarseNow } from '../support/clock';
import type { Close } from './close';
import { events, type Dial } from './events';
import { lives } from './life-observer';
import { isTroubled, noteTrouble } from './losses';
import { abandon } from './ownership';
import { noteDial } from './peer';
import type { Connection } from './records';
import { list, unlist } from './registry';
import { note, noteError, Step } from './timeline';

export function dial(socket: Connection, attempt: Dial): void {
  const { again, peer, origin } = attempt;
  if (again) {
    socket.history?.refresh();
    events.dialled(socket, attempt);
    socket.rounds++;
  }
  const at = coarseNow();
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
  if (!again && peer && isTroubled(peer.name)) events.dialled(socket, attempt);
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
  socket.openedAt = socket.phaseSince = at;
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
  if (close.loss && socket.peer) noteTrouble(socket.peer.name);
  if (isEventful(socket, close)) events.closed(socket, close);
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
function isEventful(
  { history, swept, owner, pool, badEnd }: Connection,
  { code, expired, loss, discard }: Close,
): boolean {
  if (code !== null || expired || loss !== null || discard !== null) return true;
  return badEnd !== null || history !== null || swept || pool?.sockets === 1 || (owner !== null && !owner.mayClose);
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
