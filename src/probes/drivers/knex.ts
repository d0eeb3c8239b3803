// knex 2 and 3, and the tarn pool inside.
import { Borrow } from '../../model/driver-pool';
import { events } from '../../model/events';
import { budget } from '../../stacks/budget';
import type { Probe } from '../hooking/probe';
import { tag, tagOf } from '../hooking/tags';
import { hasMethods, hookOnce } from './classes';
import { CLOSE_LAST } from './closed-clients';
import { isObject } from './connection';
import type { Driver, PoolReader } from './driver';
import { followedPool, newPool, poolOf, sampleBorrow, type FollowedPool } from './pool';

interface Tarn {
  max?: number;
  destroyed?: boolean;
  used: { resource: unknown }[];
  free: unknown[];
  pendingAcquires: unknown[];
}

interface Client {
  pool?: Tarn;
  /** Such a client has its transaction's connection, and borrows none. */
  transacting?: boolean;
}

const TARN: [string, ...string[]] = ['numPendingAcquires', 'acquire', 'release'];

const reader: PoolReader<Tarn> = {
  driver: 'knex',
  words: {
    pools: 'knex instances',
    waiter: 'call',
    connection: 'connection',
    close: 'knex.destroy()',
    release:
      'End each transaction with trx.commit() or trx.rollback() on every path, or pass an async callback to ' +
      'knex.transaction(), which does that by itself. Read each stream to its end, or destroy it.',
    reuse: 'Inside a transaction, query through trx and not through knex, also in the functions that you call.',
    share:
      'Call knex() once and share the instance. If one must be short-lived, await knex.destroy() when it has done its work.',
  },
  fits: (pool) => [pool.used, pool.free, pool.pendingAcquires].every(Array.isArray),
  limit: (pool) => Number(pool.max),
  waiting: (pool) => pool.pendingAcquires.length,
  idle: (pool) => pool.free.length,
  borrowed: (pool) => pool.used.map(({ resource }) => resource),
  closed: (pool) => pool.destroyed === true,
};

/**
 * A query borrows when it is awaited, and a transaction a tick after it is made, so neither stack has a frame of the
 * program. Their emitters are made at the program's line, and this is the sample of the one that borrows next.
 */
let next: Borrow | null | undefined;

/** `destroy()` takes the pool off its client. */
const lastPools = new WeakMap<Client, FollowedPool<never> | FollowedPool<Tarn>>();

class Waiter {
  constructor(
    readonly pool: FollowedPool<Tarn>,
    readonly borrow: Borrow | null,
  ) {}
}

function borrowOf(emitter: object): Borrow | null {
  const sampled = tagOf(emitter);
  // A query can be run many times.
  return sampled instanceof Borrow ? new Borrow(sampled.origin, sampled.explicit) : null;
}

function sampleAt(emitter: object, explicit: boolean): void {
  const borrow = sampleBorrow(explicit);
  if (borrow) tag(emitter, borrow);
}

function hookClient(probe: Probe, prototype: object): void {
  const seen = new WeakSet<object>();
  probe.around(
    'Driver.initializePool',
    prototype,
    (client: Client) => ({ client, origin: budget.pool.sample() }),
    ({ client, origin }) => {
      const { pool } = client;
      if (hasMethods(pool, TARN)) lastPools.set(client, followedPool(pool) ?? newPool(pool, reader, origin));
    },
  );
  let runnerHooked = false;
  probe.around(
    'Driver.runner',
    prototype,
    (client: Client, builder: object) => {
      next = client.transacting ? undefined : borrowOf(builder);
      if (next && !client.pool) noticeCallOnDestroyed(client, next);
      return runnerHooked ? undefined : true;
    },
    (_, runner) => {
      runnerHooked = true;
      hookOnce(runner, ['stream', 'ensureConnection'], (base) => hookRunner(probe, base));
    },
  );
  probe.before('Driver.acquireConnection', prototype, ({ pool }: Client) => {
    if (!pool || seen.has(pool)) return;
    seen.add(pool);
    // knex can also be given the pool of a driver, which that driver's probe follows.
    if (hasMethods(pool, TARN) && poolOf(pool, reader)) hookOnce(pool, TARN, (base) => hookTarn(probe, base));
  });
}

function noticeCallOnDestroyed(client: Client, { origin }: Borrow): void {
  const pool = lastPools.get(client);
  if (!pool) return;
  events.usedAfterEnd({
    of: 'client',
    client: pool,
    noun: 'knex instance',
    advice: CLOSE_LAST,
    isLowLevel: false,
    socket: null,
    peer: pool.peer,
    closedByUs: true,
    stack: () => origin,
  });
}

function hookRunner(probe: Probe, prototype: object): void {
  probe.around(
    'Driver.stream',
    prototype,
    () => next ?? undefined,
    (borrow, stream) => {
      if (isObject(stream)) borrow.stream = new WeakRef(stream);
    },
  );
}

function hookTarn(probe: Probe, prototype: object): void {
  let waiterHooked = false;
  probe.around(
    'Driver.acquire',
    prototype,
    (raw: Tarn) => {
      const pool = followedPool(raw) && poolOf(raw, reader);
      if (!pool) return undefined;
      const borrow = next === undefined ? sampleBorrow(true) : next;
      next = undefined;
      pool.ask(borrow);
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
}

function onServed(operation: object, connection: unknown): void {
  const waiter = tagOf(operation);
  if (waiter instanceof Waiter) waiter.pool.lent(connection, waiter.borrow);
}

function hookTransaction(probe: Probe, prototype: object): void {
  probe.before(
    'Driver._evaluateContainer',
    prototype,
    (transaction: { client?: Client }, config?: { connection?: unknown }) => {
      next = transaction.client?.transacting || config?.connection ? undefined : borrowOf(transaction);
      if (!next) return;
      next.isTransaction = true;
      next.handle = new WeakRef(transaction);
    },
  );
}

export const knex: Driver = {
  name: 'knex',
  classes: [
    {
      methods: ['initializePool', 'acquireConnection', 'runner'],
      hook: hookClient,
      pool: { reader, of: ({ pool }: Client) => (hasMethods(pool, TARN) ? pool : undefined) },
    },
    { methods: ['_evaluateContainer', 'savepoint'], hook: hookTransaction, made: (emitter) => sampleAt(emitter, true) },
    { methods: ['transacting', 'toSQL', 'asCallback'], made: (emitter) => sampleAt(emitter, false) },
  ],
};
