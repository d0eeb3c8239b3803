// knex 2 and 3. It has a tarn pool inside.
import { Borrow } from '../model/driver-pool';
import { events } from '../model/events';
import { hasMethods, hookOnce } from '../probes/drivers/classes';
import { CLOSE_LAST } from '../probes/drivers/closed-clients';
import type { Library, PoolReader } from '../probes/drivers/library';
import { followedPool, newPool, type FollowedPool, noticeTransactionEnd, poolOf } from '../probes/drivers/pool';
import { isObject } from '../probes/drivers/wire';
import type { Probe } from '../probes/hooking/probe';
import { tag, tagOf } from '../support/tags';
import { budget, type StackBudget } from '../stacks/budget';
import type { Stack } from '../stacks/frame';
import { hookTarn, TARN, tarnReader, upcoming, type Tarn } from './tarn';

interface Client {
  pool?: Tarn;
  /** Such a client has its transaction's connection, and borrows none. */
  transacting?: boolean;
}

const reader: PoolReader<Tarn> = {
  ...tarnReader,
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
};

/** `destroy()` takes the pool off its client. */
const lastPools = new WeakMap<Client, FollowedPool<Tarn>>();

/**
 * A query borrows when it is awaited, and a transaction a tick after it is made, so neither stack has a frame of the
 * program. Their emitters are made at the program's line.
 */
function sampleAt(emitter: object, stackBudget: StackBudget): void {
  const origin = stackBudget.sample();
  if (origin) tag(emitter, origin);
}

const originOf = (emitter: object): Stack | null => (tagOf(emitter) as Stack | undefined) ?? null;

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
      upcoming.borrow = client.transacting ? undefined : new Borrow(originOf(builder), false);
      if (upcoming.borrow && !client.pool) noticeCallOnDestroyed(client, upcoming.borrow);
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
  if (!pool || !origin) return;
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
    () => upcoming.borrow,
    (borrow, stream) => {
      if (isObject(stream)) borrow.stream = new WeakRef(stream);
    },
  );
}

function hookTransaction(probe: Probe, prototype: object): void {
  for (const method of ['commit', 'rollback'])
    probe.before(`Driver.${method}`, prototype, (_: object, connection: unknown) => noticeTransactionEnd(connection));
  probe.before(
    'Driver._evaluateContainer',
    prototype,
    (transaction: { client?: Client }, config?: { connection?: unknown }) => {
      upcoming.borrow =
        transaction.client?.transacting || config?.connection ? undefined : new Borrow(originOf(transaction), true);
      if (!upcoming.borrow) return;
      upcoming.borrow.isTransaction = true;
      upcoming.borrow.handle = new WeakRef(transaction);
    },
  );
}

export const knex: Library = {
  name: 'knex',
  classes: [
    {
      methods: ['initializePool', 'acquireConnection', 'runner'],
      hook: hookClient,
      pool: { reader, of: ({ pool }: Client) => (hasMethods(pool, TARN) ? pool : undefined) },
    },
    {
      methods: ['_evaluateContainer', 'savepoint', 'commit', 'rollback'],
      hook: hookTransaction,
      made: (emitter) => sampleAt(emitter, budget.borrow),
    },
    { methods: ['transacting', 'toSQL', 'asCallback'], made: (emitter) => sampleAt(emitter, budget.query) },
  ],
};
