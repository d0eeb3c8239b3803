// tarn 3, as mssql and knex use it. Its pool is no emitter, but makes a plain one as its first step.
import type { Borrow } from '../model/driver-pool';
import { exportedPrototype, hookOnce } from '../probes/drivers/classes';
import type { Library, Methods, PoolReader } from '../probes/drivers/library';
import { followedPool, hookClose, newBorrow, newPool, poolOf, type FollowedPool } from '../probes/drivers/pool';
import type { Probe } from '../probes/hooking/probe';
import { tag, tagOf } from '../support/tags';
import { firstOutsideNode, type Stack } from '../stacks/frame';
import { peek } from '../support/peek';

export interface Tarn {
  max?: number;
  destroyed?: boolean;
  emitter?: object;
  used: { resource: unknown }[];
  free: unknown[];
  pendingAcquires: unknown[];
}

export const TARN: Methods = ['numPendingAcquires', 'acquire', 'release'];

export const tarnReader: PoolReader<Tarn> = {
  driver: 'tarn',
  words: {
    pools: 'tarn pools',
    waiter: 'call',
    connection: 'resource',
    close: 'pool.destroy()',
    release:
      'After pool.acquire(), call pool.release(resource) in a finally block. With mssql, commit or roll back each transaction, and unprepare each prepared statement.',
    reuse:
      'While you hold a resource, pass it to the functions that you call, and do not let them acquire a second one.',
    share:
      "Make the pool once and share it. If one must be short-lived, await pool.destroy(), or mssql's pool.close().",
  },
  fits: (pool) => [pool.used, pool.free, pool.pendingAcquires].every(Array.isArray),
  factory: (pool) => peek(pool, 'creator'),
  limit: (pool) => Number(pool.max),
  timeoutMs: (pool) => Number(peek(pool, 'acquireTimeoutMillis')),
  waiting: (pool) => pool.pendingAcquires.length,
  idle: (pool) => pool.free.length,
  borrowed: (pool) => pool.used.map(({ resource }) => resource),
  closed: (pool) => pool.destroyed === true,
};

/** The lease of the next `acquire()`, where the library around the pool has seen the program's line before. */
export const upcoming: { borrow: Borrow | undefined } = { borrow: undefined };

class Waiter {
  constructor(
    readonly pool: FollowedPool<Tarn>,
    readonly borrow: Borrow,
  ) {}
}

function follow(raw: Tarn): FollowedPool<Tarn> | undefined {
  const origin = followedPool(raw) ? undefined : ((raw.emitter && tagOf(raw.emitter)) as Stack | undefined);
  if (origin) newPool(raw, tarnReader, origin);
  return poolOf(raw, tarnReader);
}

export function hookTarn(probe: Probe, prototype: object): void {
  let waiterHooked = false;
  probe.around(
    'Driver.acquire',
    prototype,
    (raw: Tarn) => {
      const pool = follow(raw);
      if (!pool) return undefined;
      const borrow = pool.ask(upcoming.borrow ?? newBorrow(true));
      upcoming.borrow = undefined;
      return new Waiter(pool, borrow);
    },
    (waiter, operation) => {
      if (typeof operation !== 'object' || operation === null) return;
      tag(operation, waiter).pool.countTimeouts();
      if (!waiterHooked)
        hookOnce(operation, ['resolve', 'abort'], (base) => probe.before('Driver.resolve', base, onServed));
      waiterHooked = true;
    },
  );
  probe.before(
    'Driver.release',
    prototype,
    (raw: Tarn, connection: unknown) => void followedPool(raw)?.released(connection),
  );
  hookClose(probe, prototype, 'destroy');
}

function onServed(operation: object, connection: unknown): void {
  const waiter = tagOf(operation);
  if (waiter instanceof Waiter) waiter.pool.lent(connection, waiter.borrow);
}

export const tarn: Library = {
  name: 'tarn',
  classes: [],
  emitterMade(probe, emitter, origin) {
    const file = firstOutsideNode(origin)?.file;
    if (!file?.replaceAll('\\', '/').endsWith('/tarn/dist/Pool.js')) return;
    tag(emitter, origin);
    hookOnce(exportedPrototype(file, 'Pool'), TARN, (prototype) => hookTarn(probe(), prototype));
  },
};
