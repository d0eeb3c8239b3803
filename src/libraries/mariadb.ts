// The mariadb connector 3.5. Its pool keeps its connections in private fields, so only its callbacks show them.
import { bufferedIn } from '../probes/drivers/connection';
import { CLOSE_LAST, noticeClosedCall } from '../probes/drivers/closed-clients';
import type { ConnectionReader, Library, PoolReader } from '../probes/drivers/library';
import { followedPool, newBorrow, poolOf } from '../probes/drivers/pool';
import type { Probe } from '../probes/hooking/probe';
import { peek } from '../support/peek';

interface Pool {
  opts?: { connectionLimit?: number; acquireTimeout?: number };
  closed: boolean;
  activeConnections(): number;
  idleConnections(): number;
  taskQueueSize(): number;
}

interface Connection {
  socket?: unknown;
  info?: { status?: number };
  receiveQueue?: { length: number; peekFront(): object | undefined };
}

type Served = (error: unknown, connection?: unknown) => unknown;

const IN_TRANSACTION = 1;
const CLOSED_POOL = { noun: 'mariadb pool', advice: CLOSE_LAST };

const reader: PoolReader<Pool> = {
  driver: 'mariadb',
  words: {
    pools: 'mariadb pools',
    waiter: 'call',
    connection: 'connection',
    close: 'pool.end()',
    release:
      'After pool.getConnection(), call connection.release() in a finally block. For a single query use pool.query(), which releases by itself.',
    reuse:
      'While you hold a connection, query through it and not through the pool, also in the functions that you call.',
    share:
      'Call createPool() once and share the pool. If one must be short-lived, await pool.end() when its queries are done.',
  },
  fits: (pool) => typeof pool.opts?.connectionLimit === 'number',
  limit: (pool) => Number(pool.opts?.connectionLimit),
  timeoutMs: (pool) => Number(pool.opts?.acquireTimeout),
  waiting: (pool) => pool.taskQueueSize(),
  idle: (pool) => pool.idleConnections(),
  borrowed: (pool) => Array.from({ length: pool.activeConnections() }),
  closed: (pool) => pool.closed,
};

/** The stream of `queryStream()`. */
const rowsOf = ({ receiveQueue }: Connection): unknown => peek(receiveQueue?.peekFront(), 'inStream');

const connection: ConnectionReader<Connection> = {
  socket: ({ socket }) => socket,
  activity(raw) {
    if (!raw.receiveQueue?.length) return 'none';
    return bufferedIn(rowsOf(raw)) > 0 ? 'cursor' : 'query';
  },
  buffered: (raw) => bufferedIn(rowsOf(raw)),
  inTransaction: ({ info }) => ((info?.status ?? 0) & IN_TRANSACTION) !== 0,
};

function hookPool(probe: Probe, prototype: object): void {
  probe.swapping('Driver.getConnection', prototype, (raw: Pool, args) => {
    const pool = poolOf(raw, reader);
    const at = args.findIndex((argument) => typeof argument === 'function');
    if (pool?.wasClosed()) return noticeClosedCall(raw, CLOSED_POOL);
    if (!pool || at < 0) return;
    const served = args[at] as Served;
    const borrow = pool.ask(newBorrow(peek(args[0], 'sql') === undefined));
    args[at] = function socketTracerHook(error, lent) {
      probe.attempt(() => (error ? pool.countTimeouts() : pool.lent(lent, borrow)));
      return served(error, lent);
    } satisfies Served;
  });
  // The program's release() comes before a reset of the connection. Every other way back passes the second.
  for (const method of ['_handleRelease', '_endLeak']) {
    probe.before(`Driver.${method}`, prototype, (raw: Pool, lent: unknown) => void followedPool(raw)?.released(lent));
  }
}

export const mariadb: Library = {
  name: 'mariadb',
  classes: [
    {
      methods: ['_endLeak', 'taskQueueSize', 'getConnection', '_handleRelease', 'activeConnections', 'idleConnections'],
      hook: hookPool,
      pool: { reader },
    },
    { methods: ['changeUser', 'isValid', 'streamInitSocket'], connection },
  ],
};
