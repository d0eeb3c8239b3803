// The record of a driver's pool, and what each driver's hooks tell it.
import { Borrow, DriverPool, driverPools, type DriverWords, type PoolUsage } from '../../model/driver-pool';
import { events } from '../../model/events';
import type { Misuse } from '../../model/late-use';
import { budget, stackFromReserve } from '../../stacks/budget';
import { capture } from '../../stacks/capture';
import type { Stack } from '../../stacks/frame';
import { currentTick } from '../../support/clock';
import { DriverConnection, isObject } from './connection';
import type { PoolReader } from './driver';
import { listenersOf } from './emitter';

const RELEASE_DEPTH = 8;

let pools = new WeakMap<object, FollowedPool>();
/** The record in the pool that has made the connection. */
let connections = new WeakMap<object, DriverConnection>();

export class FollowedPool<Raw = never> extends DriverPool {
  /** The driver's release is running, with the program's listeners for it. */
  releasing = false;
  /** Undefined until the pool's constructor is sure to have finished. */
  private fits: boolean | undefined;

  constructor(
    private readonly raw: Raw,
    private readonly reader: PoolReader<Raw>,
    origin: Stack | null,
  ) {
    super(origin);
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

  get waiting(): number {
    return this.known ? this.reader.waiting(this.raw) : 0;
  }

  usage(): PoolUsage {
    if (!this.known) return { active: 0, idle: 0, queued: 0 };
    return { active: this.reader.borrowed(this.raw).length, idle: this.reader.idle(this.raw), queued: this.waiting };
  }

  wasClosed(): boolean {
    return this.known && this.reader.closed(this.raw);
  }

  override countTimeouts(): void {
    if (!this.reader.waitsForEver) super.countTimeouts();
  }

  hasListener(event: string): boolean {
    return listenersOf(this.raw as object, event).length > 0;
  }

  /** Undefined for what this pool has never lent. */
  recordOf(connection: unknown): DriverConnection | undefined {
    let record = isObject(connection) ? connections.get(connection) : undefined;
    while (record && record.pool !== this) record = record.sublet ?? undefined;
    return record;
  }

  /** The pool hands a connection to the call that `borrow` stands for. */
  lent(connection: unknown, borrow: Borrow | null | undefined): void {
    if (isObject(connection)) this.lend(this.recordOf(connection) ?? this.newRecord(connection), borrow ?? null);
  }

  /** Returns false if the connection was not out. */
  released(connection: unknown): boolean {
    const record = this.recordOf(connection);
    if (!record?.borrowed) return false;
    if (record.borrow?.explicit) {
      this.noteRelease(record.borrow);
      record.releasedInTick = currentTick();
    }
    this.takeBack(record);
    return true;
  }

  noteRelease(borrow: Borrow): void {
    borrow.releasedAt ??= capture(RELEASE_DEPTH);
  }

  /** The pool has dropped a connection that failed, or that the program has destroyed. */
  dropped(connection: unknown): void {
    const record = this.recordOf(connection);
    if (!record?.borrowed) return;
    record.wasDropped = true;
    this.remove(record);
  }

  private newRecord(connection: object): DriverConnection {
    const record = new DriverConnection(this, connection);
    const lender = connections.get(connection);
    if (lender?.borrowed) lender.sublet = record;
    else connections.set(connection, record);
    return record;
  }
}

/** For a pool that is being made. */
export function newPool<Raw extends object>(
  raw: Raw,
  reader: PoolReader<Raw>,
  origin: Stack | null,
): FollowedPool<Raw> {
  const pool = new FollowedPool(raw, reader, origin);
  pools.set(raw, pool as FollowedPool<unknown> as FollowedPool);
  return pool;
}

/** Undefined for a release of unknown shape. A pool that is older than the tracer is taken on with what it has lent. */
export function poolOf<Raw extends object>(raw: Raw, reader: PoolReader<Raw>): FollowedPool<Raw> | undefined {
  let pool = pools.get(raw) as FollowedPool<unknown> as FollowedPool<Raw> | undefined;
  if (!pool) {
    pool = newPool(raw, reader, null);
    if (pool.known) for (const connection of reader.borrowed(raw)) pool.lent(connection, null);
  }
  return pool.known ? pool : undefined;
}

export function followedPool(raw: unknown): FollowedPool | undefined {
  return isObject(raw) ? pools.get(raw) : undefined;
}

export function connectionOf(connection: unknown): DriverConnection | undefined {
  return isObject(connection) ? connections.get(connection) : undefined;
}

/** The record of the call that is under way, if the budget has a stack for it. */
export function sampleBorrow(explicit: boolean): Borrow | null {
  const origin = (explicit ? budget.borrow : budget.query).sample();
  return origin && new Borrow(origin, explicit);
}

export function misuse(
  connection: DriverConnection,
  method: string,
  by: Borrow | null,
  outcome: Misuse['outcome'],
): Misuse {
  return { of: 'borrow', connection, method, by, outcome, stack: stackFromReserve() };
}

/**
 * A query is made on a connection. `setUp` is the pool's event for a new connection, whose listeners may go on
 * querying it after its first borrower is done.
 */
export function noticeQuery(connection: object, driver: string, setUp: string, method: string): void {
  const record = connections.get(connection);
  if (!record || record.borrowed || record.wasDropped) return;
  const pool = record.pool as FollowedPool;
  if (pool.driver !== driver || pool.releasing || (record.loans === 1 && pool.hasListener(setUp))) return;
  events.usedAfterEnd(misuse(record, method, record.borrow, 'accepted'));
}

export function forgetPools(): void {
  pools = new WeakMap();
  connections = new WeakMap();
  driverPools.clear();
}
