// A database driver's pool, its connections, and who has borrowed them.
import type { Phase } from '../contract/phase';
import { budget, type StackBudget } from '../stacks/budget';
import type { Stack } from '../stacks/frame';
import type { Listened } from './listener-history';
import type { PoolWords } from './pool-words';
import { Lease, Pool, type Connection, type PoolLease } from './records';
import { NOWHERE, WeakList } from './weak-list';

/** A driver's pool, or one of its connections, as something that has listeners. */
export interface DriverEmitter extends Listened {
  readonly pool: DriverPool;
  /** Null for the pool itself. */
  readonly connection: PooledConnection | null;
}

export interface DriverWords extends PoolWords {
  /** The call that shuts the pool down, such as `pool.end()`. */
  close: string;
  /** How to hear of the errors of a borrowed connection, if the pool's own listener does not. */
  listen?: string;
}

export interface PoolUsage {
  active: number;
  idle: number;
  queued: number;
}

const ACTIVITIES = {
  none: { phase: 'idle', words: 'nothing in flight' },
  query: { phase: 'answer', words: 'a query in flight' },
  cursor: { phase: 'body', words: 'a cursor or stream that is not being read' },
  listening: { phase: 'idle', words: 'listening for notifications' },
  unknown: { phase: 'idle', words: 'its work out of sight' },
} as const;

export type Activity = keyof typeof ACTIVITIES;

/** One connection of a pool, which outlives its borrowers. */
export interface PooledConnection {
  readonly pool: DriverPool;
  readonly socket: Connection | null;
  /** The present borrower, or the last one. */
  readonly borrow: Borrow | null;
  readonly previousBorrow: Borrow | null;
  readonly borrowed: boolean;
  readonly inTransaction: boolean;
  /** Changes as bytes move, and as a reader takes rows that have left the socket already. */
  readonly progress: number;
  activity(): Activity;
}

/** One call for a connection, from the queue to its release. `phaseSince` is when it asked, and then when it was served. */
export class Borrow extends Lease implements PoolLease {
  /** Null while it waits. */
  connection: PooledConnection | null = null;
  /** Its place among its connection's borrowers, from 1. */
  number = 0;
  /** Its place in the pool's `borrows`, while it has the connection. */
  place = NOWHERE;
  /** The library has borrowed the connection to run a transaction on it. */
  isTransaction = false;
  releasedAt: Stack | null = null;
  /** The only object through which the program can give the connection back, where the driver has one. */
  handle: WeakRef<object> | null = null;
  /** The stream through which the library hands the rows to the program, if it has one of its own. */
  stream: WeakRef<object> | null = null;

  /** `explicit`: it is up to the program to give the connection back, unlike with `pool.query()`. */
  constructor(
    origin: Stack | null,
    public explicit: boolean,
  ) {
    super();
    this.origin = origin;
  }

  get stackBudget(): StackBudget {
    return this.explicit ? budget.borrow : budget.query;
  }

  get isOut(): boolean {
    return this.place !== NOWHERE;
  }

  get activity(): Activity {
    return (this.isOut && this.connection?.activity()) || 'none';
  }

  get phase(): Phase {
    return this.connection ? ACTIVITIES[this.activity].phase : 'queue';
  }

  get awaitsServer(): boolean {
    return this.activity === 'query' || this.isOutOfSight;
  }

  get isOutOfSight(): boolean {
    return this.activity === 'unknown';
  }

  get isSubscribed(): boolean {
    return this.activity === 'listening';
  }

  get inTransaction(): boolean {
    return this.isTransaction || this.connection?.inTransaction === true;
  }

  get progress(): number {
    // Notifications are no step towards a release.
    return this.isSubscribed ? 0 : (this.connection?.progress ?? 0);
  }

  get state(): string {
    if (this.connection?.socket?.destroyed) return 'closed but not released';
    return `${this.inTransaction ? 'in a transaction, ' : ''}${ACTIVITIES[this.activity].words}`;
  }
}

/** A sampled borrow that is over. It keeps no connection alive. */
export interface Returned {
  origin: Stack;
  releasedAt: Stack;
}

/** Every driver's pool that is alive, for the snapshot and the metrics. */
export const driverPools = new WeakList<DriverPool>();

export abstract class DriverPool extends Pool {
  readonly kind = 'driver';
  /** Those that have a connection now, in no order. */
  readonly borrows: Borrow[] = [];
  /** The latest that the program has given back. */
  readonly returned: Returned[] = [];

  /** The library's name on npm. */
  abstract readonly driver: string;
  abstract override get words(): DriverWords;
  abstract readonly limit: number;
  /** Whether a waiting call gives up at some time. */
  abstract readonly hasDeadline: boolean;
  abstract usage(): PoolUsage;
  abstract override wasClosed(): boolean;
}
