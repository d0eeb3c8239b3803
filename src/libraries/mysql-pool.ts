// What the pools of mysql and mysql2 have in common, the second having begun as a copy of the first.
import { Borrow } from '../model/driver-pool';
import { events } from '../model/events';
import { CLOSE_LAST, noticeClosedCall, USE_A_POOL, type ClosedClient } from '../probes/drivers/closed-clients';
import type { PoolReader } from '../probes/drivers/library';
import { hookListeners } from '../probes/drivers/listeners';
import { misuse, newBorrow, type FollowedPool } from '../probes/drivers/pool';
import type { Probe } from '../probes/hooking/probe';
import { poolOf } from '../probes/drivers/pool';

/** An array in mysql, a ring buffer in mysql2. */
interface List {
  length: number;
  get?(index: number): object | undefined;
  [index: number]: object | undefined;
}

export interface Pool {
  config?: { connectionLimit?: number; waitForConnections?: boolean };
  _closed?: boolean;
  _allConnections: List;
  _freeConnections: List;
  _connectionQueue: List;
  _acquiringConnections?: List;
}

export interface PoolConnection {
  _pool?: Pool | null;
}

const CLOSED_POOL = { noun: 'MySQL pool', advice: CLOSE_LAST };

/** The calls that are not served yet, by their callbacks or by the connections that are being readied for them. */
const pending = new WeakMap<object, Borrow>();

export function itemAt(list: List, index: number): object | undefined {
  return list.get ? list.get(index) : list[index];
}

export function takePending(key: object | undefined): Borrow | undefined {
  const borrow = key && pending.get(key);
  if (borrow) pending.delete(key);
  return borrow;
}

export function closedConnection<Connection>(
  driver: string,
  socket: (connection: Connection) => unknown,
): ClosedClient<Connection> {
  return { noun: `${driver} connection`, socket, advice: `${USE_A_POOL}: createPool() and pool.query().` };
}

export function mysqlReader(driver: string): PoolReader<Pool> {
  const itemsOf = (list: List): unknown[] => Array.from({ length: list.length }, (_, index) => itemAt(list, index));
  return {
    driver,
    words: {
      pools: `${driver} pools`,
      waiter: 'call',
      connection: 'connection',
      close: 'pool.end()',
      release:
        'After pool.getConnection(), call connection.release() once on every path, also after an error or an early ' +
        'return. Roll back an open transaction first. For a single query use pool.query(), which releases by itself.',
      reuse:
        'While you hold a connection, query through it and not through the pool, also in the functions that you call.',
      share:
        'Call createPool() once and share the pool. If one must be short-lived, call pool.end() when its queries are done.',
    },
    waitsForEver: true,
    fits: (pool) =>
      [pool._allConnections, pool._freeConnections, pool._connectionQueue].every((list) => list?.length >= 0),
    identity: (pool) => pool._connectionQueue,
    limit: (pool) => Number(pool.config?.connectionLimit),
    waiting: (pool) => pool._connectionQueue.length,
    idle: (pool) => (pool._closed ? 0 : pool._freeConnections.length),
    borrowed(pool) {
      const idle = new Set(itemsOf(pool._freeConnections));
      return pool._closed ? [] : itemsOf(pool._allConnections).filter((connection) => !idle.has(connection));
    },
    closed: (pool) => pool._closed === true,
  };
}

/** `outcome` is what the pool does with a connection that is idle already. */
export function hookMysqlPool(
  probe: Probe,
  prototype: object,
  reader: PoolReader<Pool>,
  outcome: 'accepted' | 'refused',
): void {
  let inQuery = false;
  let asking: { pool: FollowedPool<Pool>; borrow: Borrow; waiting: number } | undefined;

  const onQuery = (): void => void (inQuery = true);
  probe.before('Driver.query', prototype, onQuery);
  if ('execute' in prototype) probe.before('Driver.execute', prototype, onQuery);
  probe.around(
    'Driver.getConnection',
    prototype,
    (receiver: Pool, callback: object) => {
      const explicit = !inQuery;
      inQuery = false;
      const pool = poolOf(receiver, reader);
      if (pool?.wasClosed()) return void noticeClosedCall(pool.raw, CLOSED_POOL);
      if (!pool || typeof callback !== 'function') return undefined;
      if (pool.full && pool.raw.config?.waitForConnections === false) pool.refused++;
      // A waiter comes here a second time when its turn has come, from a stack that is somebody else's.
      const borrow = takePending(callback) ?? pool.ask(pool.releasing ? new Borrow(null, true) : newBorrow(explicit));
      return (asking = { pool, borrow, waiting: pool.waiting });
    },
    ({ pool, borrow, waiting }) => {
      asking = undefined;
      if (borrow.connection) return;
      const { _connectionQueue: queue, _acquiringConnections: acquiring, _allConnections: all } = pool.raw;
      // The queue has the callback as a channel's subscriber or a domain has wrapped it.
      const isQueued = queue.length > waiting;
      const list = isQueued ? queue : (acquiring ?? all);
      const key = itemAt(list, list.length - 1);
      // A call that the full pool has turned away has neither a place in the queue nor a connection.
      if (key && (isQueued || !(pending.has(key) || pool.recordOf(key)?.borrowed))) pending.set(key, borrow);
    },
  );
  probe.before('Driver.emit', prototype, (raw: Pool, event: unknown, connection: object) => {
    if (event === 'acquire') poolOf(raw, reader)?.lent(connection, takePending(connection) ?? asking?.borrow);
  });
  probe.around(
    'Driver.releaseConnection',
    prototype,
    (raw: Pool, connection: PoolConnection | undefined) => {
      const pool = poolOf(raw, reader);
      const record = pool?.recordOf(connection);
      if (!pool || !record) return undefined;
      if (!connection?._pool) pool.dropped(connection);
      else if (!pool.released(connection) && !record.isLost)
        events.releasedAgain(misuse(record, 'connection.release', outcome));
      pool.releasing = true;
      return pool;
    },
    (pool) => (pool.releasing = false),
  );
  hookListeners(probe, prototype);
}
