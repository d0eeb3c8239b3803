// The record of something that a pool lends: a driver's connection, or any object with a socket in it.
import type { Activity, Borrow, DriverPool, PooledConnection } from '../../model/driver-pool';
import { peek } from '../../support/peek';
import type { NetSocket } from '../net/socket';
import { findWire, type Wire } from './wire';

export class DriverConnection implements PooledConnection {
  borrow: Borrow | null = null;
  previousBorrow: Borrow | null = null;
  /** Its record in a pool that lends out what it has borrowed from this one. */
  sublet: DriverConnection | null = null;
  /** The tick in which a sampled borrower gave it back. */
  releasedInTick = -1;
  /** The pool has taken it from its borrower, or has lent it to two at once. Nobody's use of it is late any more. */
  isLost = false;
  private wire: Wire | null = null;
  /** How often it has been asked for a live socket since it last had one. */
  private misses = 0;

  constructor(
    readonly pool: DriverPool,
    readonly raw: object,
    private readonly factory: unknown,
  ) {}

  get borrowed(): boolean {
    return this.borrow?.isOut === true;
  }

  get socket(): NetSocket | null {
    if (this.wire && !this.wire.socket.destroyed) return this.wire.socket;
    // A client may connect later, or again. Each search in vain doubles the wait for the next.
    const found = Number.isInteger(Math.log2(++this.misses)) ? findWire(this.raw, this.factory) : null;
    if (found && !found.socket.destroyed) this.misses = 0;
    this.wire = found ?? this.wire;
    const socket = this.wire?.socket ?? null;
    if (this.borrow) this.borrow.socket = socket;
    return socket;
  }

  get inTransaction(): boolean {
    const known = this.socket && this.wire?.known;
    return known?.reader.inTransaction?.(known.connection) ?? false;
  }

  get progress(): number {
    const { socket } = this;
    if (!socket) return 0;
    const known = this.wire?.known;
    // One read from the socket may keep a slow reader of rows busy for minutes.
    const rows = (known?.reader.buffered?.(known.connection) ?? 0) + bufferedIn(this.borrow?.stream?.deref());
    return socket.bytesRead + socket.bytesWritten + rows;
  }

  activity(): Activity {
    const { socket } = this;
    if (!socket || this.sublet || socket.requests > 0) return 'unknown';
    const known = this.wire?.known;
    if (socket.destroyed) return known?.reader.redials ? 'unknown' : 'none';
    if (known?.reader.activity) return known.reader.activity(known.connection);
    // In a protocol of questions and answers, the server owes one if the last word was ours.
    return socket.written && !socket.unanswered ? 'query' : 'none';
  }
}

/** Zero for what is no stream. */
export function bufferedIn(stream: unknown): number {
  return (
    (Number(peek(peek(stream, '_readableState'), 'length')) || 0) +
    (Number(peek(peek(stream, '_writableState'), 'length')) || 0)
  );
}
