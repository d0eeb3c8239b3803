// generic-pool 3.
import type { Borrow } from '../model/driver-pool';
import { events } from '../model/events';
import { hookOnce } from '../probes/drivers/classes';
import { CLOSE_LAST, noticeClosedCall } from '../probes/drivers/closed-clients';
import type { Library, PoolReader } from '../probes/drivers/library';
import { hookListeners } from '../probes/drivers/listeners';
import { hookClose, misuse, newBorrow, poolOf } from '../probes/drivers/pool';
import { isObject } from '../probes/drivers/wire';
import type { Probe } from '../probes/hooking/probe';
import { tag, tagOf } from '../support/tags';
import { peek } from '../support/peek';

interface Pool {
  _config?: { max?: number };
  _factory?: object;
  _draining?: boolean;
  _resourceLoans: Map<unknown, unknown>;
  _availableObjects?: { length: number };
  _waitingClientsQueue: { length: number; head?: object };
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
  identity: (pool) => pool._resourceLoans,
  factory: (pool) => peek(pool._factory, 'create'),
  limit: (pool) => Number(pool._config?.max),
  timeoutMs: (pool) => Number(peek(pool._config, 'acquireTimeoutMillis')),
  waiting: (pool) => pool._waitingClientsQueue.length,
  idle: (pool) => pool._availableObjects?.length ?? 0,
  borrowed: (pool) => [...pool._resourceLoans.keys()],
  closed: (pool) => pool._draining === true,
};

const CLOSED_POOL = { noun: 'generic-pool', advice: CLOSE_LAST };

function hookPool(probe: Probe, prototype: object): void {
  const destroyed = new WeakSet<object>();
  let asking: Borrow | undefined;
  let isQueueHooked = false;
  const onEnqueue = (_: object, request: object): void => void (asking && tag(request, asking));

  probe.around(
    'Driver.acquire',
    prototype,
    (receiver: Pool) => {
      const pool = poolOf(receiver, reader);
      if (pool?.wasClosed()) return void noticeClosedCall(pool.raw, CLOSED_POOL);
      asking = pool?.ask(newBorrow(true));
      // The promise that acquire() returns may be an APM's.
      if (pool && !isQueueHooked)
        hookOnce(pool.raw._waitingClientsQueue, ['enqueue', 'dequeue'], (queue) =>
          probe.before('Driver.enqueue', queue, onEnqueue),
        );
      isQueueHooked ||= pool !== undefined;
      return pool;
    },
    (pool) => {
      asking = undefined;
      pool.countTimeouts();
    },
  );
  probe.around(
    'Driver._dispatchPooledResourceToNextWaitingClient',
    prototype,
    (receiver: Pool, pooled: { obj: unknown }) => {
      const pool = poolOf(receiver, reader);
      const request = pool?.raw._waitingClientsQueue.head;
      return pool && request && { pool, pooled, borrow: tagOf(request) as Borrow | undefined };
    },
    ({ pool, pooled, borrow }, served) => served === true && pool.lent(pooled.obj, borrow),
  );
  probe.before('Driver._addPooledResourceToAvailableObjects', prototype, (receiver: Pool, pooled: { obj: unknown }) => {
    if (isObject(pooled.obj)) poolOf(receiver, reader)?.opened(pooled.obj);
  });
  probe.before('Driver.release', prototype, (raw: Pool, resource: unknown) => {
    const pool = poolOf(raw, reader);
    const record = pool?.recordOf(resource);
    // A resource that an error handler has destroyed is commonly released all the same.
    if (!record?.borrow || pool?.released(resource) || destroyed.has(record)) return;
    events.releasedAgain(misuse(record, 'pool.release', 'refused'));
  });
  probe.before('Driver.destroy', prototype, (raw: Pool, resource: unknown) => {
    const pool = poolOf(raw, reader);
    const record = pool?.recordOf(resource);
    if (record && pool?.released(resource)) destroyed.add(record);
  });
  hookListeners(probe, prototype);
  hookClose(probe, prototype, 'drain');
}

export const genericPool: Library = {
  name: 'generic-pool',
  classes: [
    {
      methods: [
        'isBorrowedResource',
        'acquire',
        'release',
        'destroy',
        '_dispatchPooledResourceToNextWaitingClient',
        '_addPooledResourceToAvailableObjects',
      ],
      hook: hookPool,
      pool: { reader },
    },
  ],
};
