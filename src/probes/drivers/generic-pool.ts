// generic-pool 3.
import type { Borrow } from '../../model/driver-pool';
import { events } from '../../model/events';
import type { Probe } from '../hooking/probe';
import { isObject } from './connection';
import type { Driver, PoolReader } from './driver';
import { hookListeners } from './listeners';
import { misuse, poolOf, sampleBorrow } from './pool';

interface Pool {
  _config?: { max?: number };
  _draining?: boolean;
  _resourceLoans: Map<unknown, unknown>;
  _availableObjects?: { length: number };
  _waitingClientsQueue: { length: number; head?: { _promise?: object } };
}

const reader: PoolReader<Pool> = {
  driver: 'generic-pool',
  words: {
    pools: 'generic-pool pools',
    waiter: 'call',
    connection: 'resource',
    close: 'pool.drain()',
    release: 'After pool.acquire(), call pool.release(resource) once, in a finally block, or let pool.use() do both.',
    reuse:
      'While you hold a resource, pass it to the functions that you call, and do not let them acquire a second one.',
    share:
      'Call createPool() once and share the pool. If one must be short-lived, await pool.drain() and then pool.clear().',
  },
  fits: (pool) => typeof pool._resourceLoans?.has === 'function' && pool._waitingClientsQueue?.length >= 0,
  limit: (pool) => Number(pool._config?.max),
  waiting: (pool) => pool._waitingClientsQueue.length,
  idle: (pool) => pool._availableObjects?.length ?? 0,
  borrowed: (pool) => [...pool._resourceLoans.keys()],
  closed: (pool) => pool._draining === true,
};

function hookPool(probe: Probe, prototype: object): void {
  /** By the promises that `acquire()` has returned. */
  const borrows = new WeakMap<object, Borrow>();
  const destroyed = new WeakSet<object>();
  let asking: Borrow | null = null;

  probe.around(
    'Driver.acquire',
    prototype,
    (raw: Pool) => {
      const pool = poolOf(raw, reader);
      pool?.ask((asking = sampleBorrow(true)));
      return pool;
    },
    (pool, promise) => {
      if (asking && isObject(promise)) borrows.set(promise, asking);
      asking = null;
      pool.countTimeouts();
    },
  );
  probe.around(
    'Driver._dispatchPooledResourceToNextWaitingClient',
    prototype,
    (raw: Pool, pooled: { obj: unknown }) => {
      const pool = poolOf(raw, reader);
      const promise = pool && raw._waitingClientsQueue.head?._promise;
      // With a resource at hand, the call is served before it has returned.
      return promise && { pool, pooled, borrow: borrows.get(promise) ?? (pool.waiting === 1 ? asking : null) };
    },
    ({ pool, pooled, borrow }, served) => served === true && pool.lent(pooled.obj, borrow),
  );
  probe.before('Driver.release', prototype, (raw: Pool, resource: unknown) => {
    const pool = poolOf(raw, reader);
    const record = pool?.recordOf(resource);
    // A resource that an error handler has destroyed is commonly released all the same.
    if (!record || pool?.released(resource) || destroyed.has(record)) return;
    events.releasedAgain(misuse(record, 'pool.release', record.borrow, 'refused'));
  });
  probe.before('Driver.destroy', prototype, (raw: Pool, resource: unknown) => {
    const pool = poolOf(raw, reader);
    const record = pool?.recordOf(resource);
    if (record && pool?.released(resource)) destroyed.add(record);
  });
  hookListeners(probe, prototype);
}

export const genericPool: Driver = {
  name: 'generic-pool',
  classes: [
    {
      methods: ['isBorrowedResource', 'acquire', 'release', 'destroy', '_dispatchPooledResourceToNextWaitingClient'],
      hook: hookPool,
      pool: { reader },
    },
  ],
};
