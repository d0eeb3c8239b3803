// Takes on a socket that was open before the tracer came.
import { peerEnded } from '../../model/lifecycle';
import type { Peer } from '../../model/peer';
import { list } from '../../model/registry';
import { now } from '../../support/clock';
import { onPipe } from './pipes';
import type { NetSocket } from './socket';

/** `peer` is where it has dialled, if that is known better than before. */
export function adoptOlder(record: NetSocket, peer: Peer | null): void {
  const { socket } = record;
  record.peer = peer ?? record.peer;
  if (record.isAdopted) return;
  record.isAdopted = true;
  record.phaseSince = now();
  if (record.stage === 'new') record.stage = 'open';
  if (socket.writableEnded) record.stage = 'closing';
  record.closedByUs = socket.writableEnded;
  record.written = record.bytesWritten > 0;
  list(record);
  const { ended, pipes } = socket._readableState;
  if (ended) peerEnded(record);
  // pipe() leaves a listener by this name if it is to end the destination.
  const end = pipes.length > 0 && socket.listeners('end').some(({ name }) => name === 'onend');
  for (const destination of pipes) onPipe(socket, destination as never, { end });
}
