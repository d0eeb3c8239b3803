// What a connection is waiting for, and since when.
import type { Phase } from '../contract/phase';
import { now } from '../support/clock';
import { DriverPool, type Borrow } from './driver-pool';
import { ClientExchange, ServerExchange } from './exchange';
import type { Connection, Exchange, Lease, Request } from './records';

export interface Wait {
  readonly socket: Connection;
  /** Null for a dial that no request has yet, and for a protocol that we do not know. */
  readonly lease: Lease | Request | null;
  readonly phase: Phase;
  /** When the phase began, or when the last byte of a message that is under way moved. */
  readonly since: number;
}

const NONE: readonly Wait[] = [];

/** No hook sees each byte, so whoever looks at a socket compares its counts with those of the last look. */
export function noteMovement(socket: Connection): void {
  const moved = socket.bytesRead + socket.bytesWritten - socket.queuedBytes;
  if (moved !== socket.movedBytes) socket.movedAt = now();
  socket.movedBytes = moved;
}

/** Leaves out what is up to the program of a client, such as a response that it does not read. */
export function waitsOn(socket: Connection): readonly Wait[] {
  if (socket.owner) return [...socket.owners()].flatMap((exchange) => waitOf(socket, exchange) ?? []);
  const { phase } = socket;
  if (phase === 'idle' || socket.destroyed || socket.peerEnded) return NONE;
  const lease = socket.dialledFor ?? borrowOn(socket);
  if (phase === 'send') return [{ socket, lease, phase, since: Math.max(socket.phaseSince, socket.movedAt) }];
  const waits = socket.side === 'client' && (phase !== 'answer' || socket.expectsAnswer);
  return waits ? [{ socket, lease, phase, since: socket.phaseSince }] : NONE;
}

/** Those, and the messages of which the program has not given the rest. No rule may take that for a silent peer. */
export function allWaitsOn(socket: Connection): readonly Wait[] {
  if (!socket.owner) return waitsOn(socket);
  return [...socket.owners()].flatMap((lease) => waitOf(socket, lease) ?? waitForRest(socket, lease) ?? []);
}

function waitForRest(socket: Connection, lease: Exchange): Wait | null {
  if (lease.phase !== 'send') return null;
  // A pipelined response waits for its turn, and a stream of events is meant to stay open.
  if (lease instanceof ServerExchange && (lease !== socket.owner || (lease.expectsLeaving && !lease.snag())))
    return null;
  return { socket, lease, phase: 'send', since: Math.max(phaseStartOf(lease), socket.movedAt) };
}

function waitOf(socket: Connection, lease: Exchange): Wait | null {
  const { phase } = lease;
  const since = phaseStartOf(lease);
  if (phase === 'idle') return null;
  if (phase !== 'send' && phase !== 'body') return { socket, lease, phase, since };
  const isOurMove =
    phase === 'send'
      ? lease.unsentBytes === 0
      : lease instanceof ClientExchange
        ? !lease.awaitsServer
        : socket.unreadBytes > 0;
  return isOurMove ? null : { socket, lease, phase, since: Math.max(since, socket.movedAt) };
}

/** A request that got its socket before that had connected waits for an answer only from then on. */
export function phaseStartOf({ phaseSince, socket }: Pick<Lease, 'phaseSince' | 'socket'>): number {
  return Math.max(phaseSince, socket?.phaseSince ?? 0);
}

export function borrowOn(socket: Connection): Borrow | null {
  const { pool } = socket;
  return (pool instanceof DriverPool && pool.borrows.find((borrow) => borrow.socket === socket)) || null;
}
