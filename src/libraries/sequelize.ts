// Sequelize 5 and 6, and the sequelize-pool inside. None of their classes is an emitter, so they are looked up among
// the loaded modules when Sequelize opens its first connection.
import { clock } from '../model/clock';
import type { Borrow } from '../model/driver-pool';
import { exportedPrototype, hookOnce } from '../probes/drivers/classes';
import type { Library, Methods, PoolReader } from '../probes/drivers/library';
import { hookClose, newBorrow, newPool, type FollowedPool, noticeTransactionEnd, poolOf } from '../probes/drivers/pool';
import { isObject } from '../probes/drivers/wire';
import type { Probe } from '../probes/hooking/probe';
import { tag, tagOf } from '../support/tags';
import { budget } from '../stacks/budget';
import type { Stack } from '../stacks/frame';
import { peek } from '../support/peek';

interface Pool {
  _factory?: { max?: number };
  _draining?: boolean;
  _pendingAcquires: object[];
  _availableObjects: unknown[];
  /** Version 5 lists the connections themselves. */
  _inUseObjects: { resource?: unknown }[];
}

/** With replication it has two pools. */
interface Manager {
  sequelize?: { options?: { databaseVersion?: unknown } };
  pool?: Pool & { read?: Pool; write?: Pool };
}

interface Transaction {
  parent?: unknown;
  connection?: { queryType?: 'read' | 'write' };
  sequelize?: { connectionManager?: Manager };
}

interface Waiter {
  pool: FollowedPool<Pool>;
  borrow: Borrow;
}

const reader: PoolReader<Pool> = {
  driver: 'sequelize',
  words: {
    pools: 'Sequelize instances',
    waiter: 'call',
    connection: 'connection',
    close: 'sequelize.close()',
    release:
      'End each transaction with transaction.commit() or transaction.rollback() on every path, or pass an async ' +
      'callback to sequelize.transaction(), which does that by itself.',
    reuse:
      'Inside a transaction, pass { transaction } to every query, also in hooks and in the functions that you call.',
    share:
      'Make the Sequelize once and share it. If one must be short-lived, await sequelize.close() when it has done its work.',
  },
  fits: (pool) => [pool._pendingAcquires, pool._availableObjects, pool._inUseObjects].every(Array.isArray),
  limit: (pool) => Number(pool._factory?.max),
  timeoutMs: (pool) => Number(peek(pool, 'acquireTimeoutMillis')),
  waiting: (pool) => pool._pendingAcquires.length,
  idle: (pool) => pool._availableObjects.length,
  borrowed: (pool) => pool._inUseObjects.map((entry) => peek(entry, 'resource') ?? entry),
  closed: (pool) => pool._draining === true,
};

/**
 * `getConnection()` still has the program's stack, and reaches the pool some microtasks later, in the order of its calls.
 * These are the leases of the calls in between. One that a hook has failed stays only until the sweep's clock moves.
 */
let onTheirWay: { at: number; borrows: Borrow[]; next: number } = { at: -1, borrows: [], next: 0 };
/** The lease of the transaction that is about to call `getConnection()`. */
let forTransaction: Borrow | undefined;

function nextOnItsWay(): Borrow {
  const { at, borrows } = onTheirWay;
  const borrow = at === clock.awakeMs ? borrows[onTheirWay.next] : undefined;
  if (!borrow) return newBorrow(false);
  if (++onTheirWay.next === borrows.length) onTheirWay.next = borrows.length = 0;
  return borrow;
}

function hookManager(probe: Probe, prototype: object): void {
  probe.before('Driver.getConnection', prototype, ({ sequelize }: Manager) => {
    const borrow = forTransaction ?? newBorrow(false);
    forTransaction = undefined;
    // Such a call first asks the server for its version, and others may overtake it.
    if (sequelize?.options?.databaseVersion === 0) return;
    if (onTheirWay.at !== clock.awakeMs) onTheirWay = { at: clock.awakeMs, borrows: [], next: 0 };
    onTheirWay.borrows.push(borrow);
  });
  probe.around(
    'Driver.initPools',
    prototype,
    (manager: Manager) => ({ manager, origin: budget.pool.sample() }),
    ({ manager: { pool }, origin }) => {
      for (const raw of pool?.read ? [pool.read, pool.write] : [pool]) if (raw) newPool(raw, reader, origin);
    },
  );
}

function hookPool(probe: Probe, prototype: object): void {
  let asking: Waiter | undefined;
  probe.around(
    'Driver.acquire',
    prototype,
    (raw: Pool) => {
      const borrow = nextOnItsWay();
      const pool = raw._draining ? undefined : poolOf(raw, reader);
      asking = pool && { pool, borrow: pool.ask(borrow) };
      return pool;
    },
    (pool) => pool.countTimeouts(),
  );
  // acquire() calls this as soon as it has queued the call, and it may serve the call at once.
  probe.before('Driver._dispense', prototype, (raw: Pool) => {
    const deferred = asking && raw._pendingAcquires.at(-1);
    if (deferred) tag(deferred, asking);
    asking = undefined;
  });
  probe.before('Driver.release', prototype, (raw: Pool, lent: unknown) => void poolOf(raw, reader)?.released(lent));
  probe.before('Driver.destroy', prototype, (raw: Pool, lent: unknown) => poolOf(raw, reader)?.dropped(lent));
  hookClose(probe, prototype, 'drain');
}

function hookDeferred(probe: Probe, prototype: object): void {
  probe.before('Driver.resolve', prototype, (deferred: object, connection: unknown) => {
    const waiter = tagOf(deferred) as Waiter | undefined;
    waiter?.pool.lent(connection, waiter.borrow);
  });
}

function hookTransaction(probe: Probe, prototype: object): void {
  for (const method of ['commit', 'rollback'])
    probe.before(`Driver.${method}`, prototype, ({ parent, connection }: Transaction) => {
      if (!parent) noticeTransactionEnd(connection);
    });
  probe.before('Driver.prepareEnvironment', prototype, (transaction: Transaction) => {
    if (!transaction.parent) forTransaction = tag(transaction, newBorrow(true));
  });
  probe.before('Driver.begin', prototype, (transaction: Transaction) => {
    const { parent, connection, sequelize } = transaction;
    const pools = parent ? undefined : sequelize?.connectionManager?.pool;
    const raw = pools?.[connection?.queryType ?? 'write'] ?? pools;
    const pool = raw && poolOf(raw, reader);
    if (!pool) return;
    // The first transactions have begun before the hooks were in.
    if (!pool.recordOf(connection)?.borrowed) pool.lent(connection);
    const borrow = pool.recordOf(connection)?.borrow;
    if (!borrow) return;
    borrow.origin = ((tagOf(transaction) as Borrow | undefined) ?? newBorrow(true)).origin;
    borrow.explicit = borrow.isTransaction = true;
    borrow.handle = new WeakRef(transaction);
  });
}

type Hook = (probe: Probe, prototype: object) => void;

const POOL_METHODS: Methods = ['destroyAllNow', 'acquire', 'release', 'destroy', '_dispense'];

/** By the end of a module's path: the name of the class among its exports, its methods, and its hooks. */
const MODULES: [file: string, name: string | null, methods: Methods, hook: Hook][] = [
  ['/dialects/abstract/connection-manager.js', null, ['initPools', 'getConnection'], hookManager],
  ['/lib/transaction.js', null, ['prepareEnvironment', 'begin', 'commit', 'rollback'], hookTransaction],
  ['/lib/Pool.js', 'Pool', POOL_METHODS, hookPool],
  ['/lib/Deferred.js', 'Deferred', ['registerTimeout', 'resolve'], hookDeferred],
];

const searchedFor = new WeakMap<Probe, Set<string>>();

function connectionMade(probe: Probe, origin: Stack): void {
  const opener = origin.find(({ file }) => file.endsWith('connection-manager.js'))?.file;
  const searched = searchedFor.get(probe) ?? new Set();
  if (!opener || searched.has(opener)) return;
  searchedFor.set(probe, searched.add(opener));
  hookModules(probe);
}

function hookModules(probe: Probe): void {
  const loaded = peek(require('node:module'), '_cache');
  for (const path of isObject(loaded) ? Object.keys(loaded) : []) {
    if (!path.includes('sequelize')) continue;
    const [, name, methods, hook] = MODULES.find(([file]) => path.replaceAll('\\', '/').endsWith(file)) ?? [];
    if (!methods || !hook) continue;
    const prototype = exportedPrototype(path, name ?? null);
    hookOnce(prototype, methods, (base) => hook(probe, base));
  }
}

export const sequelize: Library = {
  name: 'sequelize',
  // The tracer never meets an instance by itself. `inspect` searches for those that are older than it is.
  classes: [
    {
      methods: POOL_METHODS,
      hook(probe, prototype) {
        hookPool(probe, prototype);
        hookModules(probe);
      },
      pool: { reader },
    },
  ],
  connectionMade,
};
