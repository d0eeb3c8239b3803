// The record of a driver's pool, and what each library's hooks tell it.
import { types } from 'node:util';
import type { Closer } from '../../contract/phase';
import { endBadly } from '../../model/life-observer';
import { Borrow, DriverPool, driverPools, type DriverWords, type PoolUsage } from '../../model/driver-pool';
import { events } from '../../model/events';
import type { Misuse } from '../../model/late-use';
import { enterPool } from '../../model/ownership';
import type { Queue } from '../../model/records';
import { watchPool } from '../../model/registry';
import { NOWHERE } from '../../model/weak-list';
import { budget, stackFromReserve } from '../../stacks/budget';
import { capture } from '../../stacks/capture';
import type { Stack } from '../../stacks/frame';
import { currentTick, now } from '../../support/clock';
import { remember } from '../../support/collections';
import type { Probe } from '../hooking/probe';
import { closeOfLease } from '../net/close';
import { hasMethods } from './classes';
import { DriverConnection } from './connection';
import { listenersOf } from './emitter';
import type { PoolReader } from './library';
import { isObject } from './wire';

/** Enough to get past a library's wrappers and a helper or two of the program's. */
const RELEASE_DEPTH = 8;
/** No driver tells which call has timed out, so those stay among the waiters until the queue is empty. */
const MAX_WAITERS = 1000;
/** Enough to show a pool's usual callers. */
const MAX_RETURNED = 16;

let pools = new WeakMap<object, FollowedPool<object>>();
/** The record in the pool that has made the connection. */
let connections = new WeakMap<object, DriverConnection>();

export class FollowedPool<Raw extends object> extends DriverPool {
  /** The driver's release is running, with the program's listeners for it. */
  releasing = false;
  /** As in its queue. */
  refused = 0;
  private timedOut = 0;
  private waitingBefore = 0;
  /** The oldest comes first. */
  private readonly waiters: Borrow[] = [];
  /** Undefined until the pool's constructor is sure to have finished. */
  private fits: boolean | undefined;

  constructor(
    readonly raw: Raw,
    readonly reader: PoolReader<Raw>,
    origin: Stack | null,
  ) {
    super(origin);
    driverPools.add((this.ref = new WeakRef(this)));
  }

  get known(): boolean {
    return (this.fits ??= this.reader.fits(this.raw));
  }

  get driver(): string {
    return this.reader.driver;
  }

  get words(): DriverWords {
    return this.reader.words;
  }

  get limit(): number {
    return (this.known && this.reader.limit(this.raw)) || Infinity;
  }

  get hasDeadline(): boolean {
    return this.known && !this.reader.waitsForEver && (this.reader.timeoutMs?.(this.raw) ?? Infinity) > 0;
  }

  get waiting(): number {
    return this.known ? this.reader.waiting(this.raw) : 0;
  }

  get full(): boolean {
    return this.borrows.length >= this.limit;
  }

  usage(): PoolUsage {
    if (!this.known) return { active: 0, idle: 0, queued: 0 };
    return { active: this.reader.borrowed(this.raw).length, idle: this.reader.idle(this.raw), queued: this.waiting };
  }

  wasClosed(): boolean {
    return this.known && this.reader.closed(this.raw);
  }

  *queues(): Generator<Queue> {
    this.countTimeouts();
    if (this.waiting > 0 || this.timedOut > 0 || this.refused > 0) yield this.queue();
  }

  /** Undefined for what has never been in this pool. */
  recordOf(connection: unknown): DriverConnection | undefined {
    let record = connectionOf(connection);
    while (record && record.pool !== this) record = record.sublet ?? undefined;
    return record;
  }

  /** A call asks for a connection. */
  ask(borrow: Borrow): Borrow {
    this.countTimeouts();
    borrow.phaseSince = now();
    remember(this.waiters, borrow, MAX_WAITERS);
    watchPool(this);
    return borrow;
  }

  /**
   * No driver tells of a timeout, but while every connection is out, only that or an abort shortens the queue. So a hook calls
   * this after each call has joined the queue, and the record does before anything else changes.
   */
  countTimeouts(): void {
    if (this.reader.waitsForEver || !this.full) return;
    const { waiting } = this;
    const gone = this.wasClosed() ? 0 : this.waitingBefore - waiting;
    this.waitingBefore = waiting;
    for (let left = gone; left > 0; left--) this.noticeGone(this.waiters.at(-waiting - left) ?? null);
  }

  private noticeGone(waiter: Borrow | null): void {
    const timeoutMs = this.reader.timeoutMs?.(this.raw) || 0;
    const ageMs = waiter ? now() - waiter.phaseSince : timeoutMs;
    if (ageMs < timeoutMs / 2) {
      this.refused++;
      return this.failWaiter(waiter, 'program', ageMs, []);
    }
    this.timedOut++;
    // It may have been a while ago, so only the pool's setting tells how long the call has waited.
    this.failWaiter(waiter, 'timeout', timeoutMs || ageMs, [this.origin]);
  }

  private failWaiter(waiter: Borrow | null, by: Closer, waitedMs: number, endedAt: (Stack | null)[]): void {
    const close = { ...closeOfLease({ phase: 'queue', phaseSince: 0, socket: null }, by, null), waitedMs };
    endBadly({ close, code: null, error: null, socket: null, lease: waiter, endedAt, pool: this });
  }

  /** The connection is the pool's. One that fills the pool to its minimum is so long before anybody borrows it. */
  opened(connection: object): DriverConnection {
    const record = this.recordOf(connection) ?? this.newRecord(connection);
    const { socket } = record;
    // A socket that speaks HTTP has a pool of its own.
    if (socket && !socket.pool && socket.hasHandle && socket.requests === 0) enterPool(socket, this);
    return record;
  }

  /** The pool hands a connection over. The call must have left the driver's queue, and may be one that was not seen. */
  lent(connection: unknown, borrow: Borrow = new Borrow(null, true)): void {
    const at = this.waiters.indexOf(borrow);
    if (at === 0) this.waiters.shift();
    else if (at > 0) this.waiters.splice(at, 1);
    if (!isObject(connection)) return;

    const record = this.opened(connection);
    if (record.borrowed) this.dropped(connection);
    record.previousBorrow = record.borrow;
    record.borrow = borrow;
    borrow.connection = record;
    borrow.socket = record.socket;
    borrow.number = (record.previousBorrow?.number ?? 0) + 1;
    borrow.acquiredAt = borrow.phaseSince = now();
    borrow.place = this.borrows.push(borrow) - 1;
    this.inFlight = this.borrows.length;
    this.acquisitions++;
    this.waitingBefore = this.full ? this.waiting : 0;
    if (this.peer) this.peer.series[borrow.number === 1 ? 'fresh' : 'reused']++;
    watchPool(this);
  }

  /** Returns false if the connection was not out. */
  released(connection: unknown): boolean {
    const record = this.recordOf(connection);
    const borrow = record?.borrow;
    if (!record || !borrow?.isOut) return false;
    if (borrow.origin && borrow.explicit) {
      record.releasedInTick = currentTick();
      remember(this.returned, { origin: borrow.origin, releasedAt: noteRelease(borrow) }, MAX_RETURNED);
    }
    this.countTimeouts();
    if (this.timedOut > 0) events.queueSwept(this, { ...this.queue(), isResuming: true });
    this.remove(borrow);
    return true;
  }

  /** The pool has dropped a connection that failed, or that the program has destroyed. */
  dropped(connection: unknown): void {
    const record = this.recordOf(connection);
    if (!record?.borrow?.isOut) return;
    record.isLost = true;
    this.remove(record.borrow);
  }

  private remove(borrow: Borrow): void {
    const last = this.borrows.pop();
    if (last && last !== borrow) this.borrows[(last.place = borrow.place)] = last;
    borrow.place = NOWHERE;
    this.inFlight = this.borrows.length;
    this.timedOut = this.refused = 0;
    if (this.waiters.length > 0 && this.waiting === 0) this.waiters.length = 0;
    watchPool(this);
  }

  private newRecord(connection: object): DriverConnection {
    const record = new DriverConnection(this, connection, this.reader.factory?.(this.raw));
    const lender = connections.get(connection);
    if (lender?.borrowed) lender.sublet = record;
    else connections.set(connection, record);
    return record;
  }

  private queue(): Queue {
    const { peer, waiting, timedOut, refused, waiters } = this;
    return {
      name: '',
      peer,
      waiting,
      timedOut,
      refused,
      turn: this.acquisitions,
      // Those that have timed out came earlier.
      first: waiters.at(-waiting) ?? waiters[0] ?? null,
      waiters: waiters.map(({ origin }) => origin).filter((origin) => origin !== null),
      holders: [...this.borrows],
      mayMove: !this.full,
      // postgres.js runs queries on connections that it has not lent.
      hasRoom: !this.full && this.sockets <= this.borrows.length,
    };
  }
}

/** For a pool that is being made. */
export function newPool<Raw extends object>(
  raw: Raw,
  reader: PoolReader<Raw>,
  origin: Stack | null,
): FollowedPool<Raw> {
  const pool = new FollowedPool(raw, reader, origin);
  pools.set(raw, pool);
  return pool;
}

/** The record for the receiver of a pool's method. Undefined for a release of unknown shape. */
export function poolOf<Raw extends object>(receiver: Raw, reader: PoolReader<Raw>): FollowedPool<Raw> | undefined {
  const pool = followedPool(receiver) ?? poolBehind(receiver, reader) ?? adopt(receiver, reader);
  return pool?.known ? pool : undefined;
}

/** Nothing leads from a proxy to its target. So this reads one field through it, as the pool's method is about to. */
function poolBehind<Raw extends object>(receiver: Raw, reader: PoolReader<Raw>): FollowedPool<Raw> | undefined {
  const identity = reader.identity?.(receiver);
  if (!isObject(identity)) return undefined;
  const pool =
    pools.get(identity) ??
    ([...driverPools] as FollowedPool<Raw>[]).find(
      (other) => other.reader === reader && reader.identity?.(other.raw) === identity,
    );
  if (pool) pools.set(identity, pool).set(receiver, pool);
  return pool as FollowedPool<Raw> | undefined;
}

/** A pool that is older than the tracer is taken on with what it has lent. */
function adopt<Raw extends object>(raw: Raw, reader: PoolReader<Raw>): FollowedPool<Raw> | undefined {
  if (types.isProxy(raw)) return undefined;
  const pool = newPool(raw, reader, null);
  if (pool.known) for (const connection of reader.borrowed(raw)) pool.lent(connection);
  return pool;
}

export function followedPool<Raw extends object>(raw: Raw): FollowedPool<Raw> | undefined {
  return pools.get(raw) as FollowedPool<Raw> | undefined;
}

/** A close may empty the queue too, so the calls that have timed out are counted before it. */
export function hookClose(
  probe: Probe,
  prototype: object,
  method: string,
  find: (receiver: never) => Pick<FollowedPool<object>, 'countTimeouts'> | undefined = followedPool,
): void {
  if (hasMethods(prototype, [method]))
    probe.before(`Driver.${method}`, prototype, (receiver: never) => find(receiver)?.countTimeouts());
}

export function connectionOf(connection: unknown): DriverConnection | undefined {
  return isObject(connection) ? connections.get(connection) : undefined;
}

/** The lease of the call that is under way. It has an origin if the budget allows. */
export function newBorrow(explicit: boolean): Borrow {
  return new Borrow((explicit ? budget.borrow : budget.query).sample(), explicit);
}

export function noteRelease(borrow: Borrow): Stack {
  return (borrow.releasedAt ??= capture(RELEASE_DEPTH));
}

/** The program ends a transaction, after which the library releases its connection from a stack of its own. */
export function noticeTransactionEnd(connection: unknown): void {
  const borrow = connectionOf(connection)?.borrow;
  if (borrow?.origin && borrow.isTransaction) noteRelease(borrow);
}

/** `by` is the borrower who has given the connection back. */
export function misuse(
  connection: DriverConnection,
  method: string,
  outcome: Misuse['outcome'],
  by = connection.borrow,
): Misuse {
  return { of: 'borrow', connection, method, by, outcome, stack: stackFromReserve() };
}

/**
 * A query is made on a connection. `setUp` is the pool's event for a new connection, whose listeners may go on
 * querying it after its first borrower is done.
 */
export function noticeQuery(connection: object, driver: string, setUp: string, method: string): void {
  const record = connections.get(connection);
  if (!record?.borrow || record.borrow.isOut || record.isLost) return;
  const pool = record.pool as FollowedPool<object>;
  if (pool.driver !== driver || pool.releasing) return;
  if (record.borrow.number === 1 && listenersOf(pool.raw, setUp).length > 0) return;
  events.usedAfterEnd(misuse(record, method, 'accepted'));
}

export function forgetPools(): void {
  pools = new WeakMap();
  connections = new WeakMap();
  driverPools.clear();
}
