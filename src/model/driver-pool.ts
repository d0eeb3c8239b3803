// A database driver's pool, and who has borrowed its connections.
import type { Stack } from '../stacks/frame';
import { remember } from '../support/collections';
import { events } from './events';
import type { Listened } from './listener-history';
import { enterPool } from './ownership';
import { patience } from './patience';
import type { PoolWords } from './pool-words';
import { Pool, type Connection, type Queue } from './records';
import { watchPool } from './registry';
import { NOWHERE, WeakList } from './weak-list';

const MAX_WAITERS = 64;
const MAX_REMEMBERED = 16;

/** A driver's pool, or one of its connections, as something that has listeners. */
export interface DriverEmitter extends Listened {
  readonly pool: DriverPool;
  /** Null for the pool itself. */
  readonly connection: PooledConnection | null;
}

export interface DriverWords extends PoolWords {
  /** The call that shuts the pool down, such as `pool.end()`. */
  close: string;
}

export interface PoolUsage {
  active: number;
  idle: number;
  queued: number;
}

/**
 * - `query`: the server owes an answer.
 * - `cursor`: a result is open, and waits for its reader.
 * - `listening`: the borrower has subscribed to what the server sends by itself.
 * - `unknown`: what the pool lends is out of the tracer's sight.
 */
export type Activity = 'none' | 'query' | 'cursor' | 'listening' | 'unknown';

/** One call for a connection. Only those whose stack was sampled have this record. */
export class Borrow {
  served = false;
  /** The library has borrowed the connection to run a transaction on it. */
  isTransaction = false;
  releasedAt: Stack | null = null;
  /** The only object through which the program can give the connection back, where the driver has one. */
  handle: WeakRef<object> | null = null;
  /** The stream through which the library hands the rows to the program, if it has one of its own. */
  stream: WeakRef<object> | null = null;

  /** `explicit`: it is up to the program to give the connection back, unlike with `pool.query()`. */
  constructor(
    readonly origin: Stack,
    readonly explicit: boolean,
  ) {}
}

/** One connection of a pool. While it is borrowed it also stands for its borrower. */
export abstract class PooledConnection {
  /** How many borrowers it has had. */
  loans = 0;
  /** The present borrower, or the last one. */
  borrow: Borrow | null = null;
  previousBorrow: Borrow | null = null;
  /** On the sweep's clock, which costs nothing to read. */
  borrowedAt = 0;
  /** For how long it had made no progress, at the latest `observe()`. */
  stillMs = 0;
  place = NOWHERE;
  private markedLoan = 0;
  private mark = 0;
  private markedAt = 0;

  constructor(readonly pool: DriverPool) {}

  abstract readonly socket: Connection | null;
  abstract readonly inTransaction: boolean;
  abstract readonly bufferedRows: number;
  abstract activity(): Activity;

  get borrowed(): boolean {
    return this.place !== NOWHERE;
  }

  get origin(): Stack | null {
    return this.borrow?.origin ?? null;
  }

  /** Changes with progress. One read from the socket may keep a slow reader of rows busy for minutes. */
  get progress(): number {
    const { socket } = this;
    return socket ? socket.bytesRead + socket.bytesWritten + this.bufferedRows : 0;
  }

  /** Brings `stillMs` up to date. */
  observe(): void {
    const mark = this.progress;
    if (mark !== this.mark || this.loans !== this.markedLoan || this.activity() === 'query') {
      this.endPause();
      this.mark = mark;
      this.markedLoan = this.loans;
      this.markedAt = patience.awakeMs;
    }
    this.stillMs = patience.awakeMs - this.markedAt;
  }

  endPause(): void {
    if (this.stillMs >= patience.ms)
      remember(this.pool.pauses, { origin: this.origin, ms: this.stillMs }, MAX_REMEMBERED);
    this.stillMs = 0;
  }
}

/** Every driver's pool that is alive, for the snapshot and the metrics. */
export const driverPools = new WeakList<DriverPool>();

export abstract class DriverPool extends Pool {
  readonly kind = 'driver';
  /** The connections that are borrowed now, in no order. */
  readonly loans: PooledConnection[] = [];
  /** The latest pauses of borrowers that have ended by themselves. */
  readonly pauses: { origin: Stack | null; ms: number }[] = [];
  /** Where the latest connections that came back had been borrowed. */
  readonly returned: Stack[] = [];
  /** The value of `acquisitions` at which a rule has reported its holders. */
  reportedAt = -1;
  /** As in its queue. */
  refused = 0;
  private readonly waiters: Borrow[] = [];
  private waitingBefore = 0;
  private timedOut = 0;

  constructor(origin: Stack | null) {
    super(origin);
    driverPools.add((this.ref = new WeakRef(this)));
  }

  /** The library's name on npm. */
  abstract readonly driver: string;
  abstract override get words(): DriverWords;
  /** The rest is read from the live pool. */
  abstract readonly limit: number;
  abstract readonly waiting: number;
  abstract usage(): PoolUsage;
  abstract override wasClosed(): boolean;

  get full(): boolean {
    return this.loans.length >= this.limit;
  }

  *queues(): Generator<Queue> {
    this.countTimeouts();
    if (this.waiting > 0 || this.timedOut > 0 || this.refused > 0) yield this.queue();
  }

  /** A call asks for a connection. */
  ask(borrow: Borrow | null): void {
    this.countTimeouts();
    if (borrow) remember(this.waiters, borrow, MAX_WAITERS);
    watchPool(this);
  }

  /**
   * No driver tells of a timeout, but while every connection is out, nothing else shortens the queue. So a probe calls
   * this after each call has joined the queue, and the model does before anything else changes.
   */
  countTimeouts(): void {
    if (!this.full) return;
    const { waiting } = this;
    if (waiting < this.waitingBefore && !this.wasClosed()) this.timedOut += this.waitingBefore - waiting;
    this.waitingBefore = waiting;
  }

  /** The borrower must have left the driver's queue already. */
  lend(connection: PooledConnection, borrow: Borrow | null): void {
    if (!connection.borrowed) connection.place = this.loans.push(connection) - 1;
    connection.loans++;
    connection.previousBorrow = connection.borrow;
    connection.borrow = borrow;
    connection.borrowedAt = patience.awakeMs;
    if (borrow) borrow.served = true;
    this.inFlight = this.loans.length;
    this.acquisitions++;
    this.waitingBefore = this.full ? this.waiting : 0;
    if (connection.loans === 1) this.enter(connection.socket);
    if (this.peer) this.peer.series[connection.loans === 1 ? 'fresh' : 'reused']++;
    watchPool(this);
  }

  /** The borrower gives the connection back. */
  takeBack(connection: PooledConnection): void {
    if (!connection.borrowed) return;
    this.countTimeouts();
    if (this.timedOut > 0) events.queueSwept(this, { ...this.queue(), isResuming: true });
    if (connection.stillMs > 0) connection.endPause();
    if (connection.borrow?.explicit) remember(this.returned, connection.borrow.origin, MAX_REMEMBERED);
    this.remove(connection);
  }

  /** The pool no longer counts the connection as borrowed, whatever its borrower does. */
  remove(connection: PooledConnection): void {
    const last = connection.borrowed ? this.loans.pop() : undefined;
    if (!last) return;
    if (last !== connection) this.loans[(last.place = connection.place)] = last;
    connection.place = NOWHERE;
    connection.stillMs = 0;
    this.inFlight = this.loans.length;
    this.timedOut = this.refused = 0;
    if (this.waiters.length > 0 && this.waiting === 0) this.waiters.length = 0;
    watchPool(this);
  }

  private enter(socket: Connection | null): void {
    // A socket that speaks HTTP has a pool of its own.
    if (socket?.hasHandle && !socket.pool && socket.requests === 0) enterPool(socket, this);
  }

  private queue(): Queue {
    const waiters = this.waiters.filter(({ served }) => !served).map(({ origin }) => origin);
    return {
      name: '',
      peer: this.peer,
      waiting: this.waiting,
      timedOut: this.timedOut,
      refused: this.refused,
      turn: this.acquisitions,
      first: { origin: waiters.at(-1) ?? null },
      waiters,
      holders: [...this.loans],
      connecting: !this.full,
    };
  }
}
