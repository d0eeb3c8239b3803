// mongodb 5 to 7, and so Mongoose. A client has a pool for each server.
import type { Library, PoolReader } from '../probes/drivers/library';
import { followedPool, hookClose, newBorrow, newPool, poolOf, type FollowedPool } from '../probes/drivers/pool';
import type { Probe } from '../probes/hooking/probe';
import { budget } from '../stacks/budget';
import type { Stack } from '../stacks/frame';
import { peek } from '../support/peek';
import { readSymbol } from '../support/symbols';

interface Waiter {
  cancelled?: boolean;
  resolve?(connection: unknown): void;
  /** In its place up to release 6.4. */
  callback?(error: unknown, connection: unknown): void;
}

interface WaitQueue {
  length: number;
  first(): Waiter | null;
  last(): Waiter | null;
}

interface Server {
  topology?: { client?: object };
}

interface Pool {
  options?: { maxPoolSize?: number };
  closed?: boolean;
  availableConnectionCount: number;
  checkedOutConnections: Set<unknown>;
  /** Early releases of version 6 keep these under symbols. */
  connections?: Iterable<object>;
  waitQueue?: WaitQueue;
  server?: Server;
}

const queueOf = (pool: Pool): WaitQueue | undefined => pool.waitQueue ?? readSymbol<WaitQueue>(pool, 'waitQueue');

const isCancelled = (waiter?: Waiter | null): boolean =>
  (waiter?.cancelled ?? readSymbol(waiter, 'cancelled')) === true;

/** The pools are made later, from stacks that may have no frame of the program. */
const clientOrigins = new WeakMap<object, Stack | null>();

const reader: PoolReader<Pool> = {
  driver: 'mongodb',
  words: {
    pools: 'MongoDB clients',
    waiter: 'operation',
    connection: 'connection',
    close: 'client.close()',
    release: 'Close each cursor and change stream, and end each session, in a finally block.',
    reuse: 'Inside a transaction, pass { session } to every operation.',
    share:
      'Make the MongoClient once and share it. If one must be short-lived, await client.close() when it has done its work.',
  },
  fits: (pool) => typeof queueOf(pool)?.last === 'function' && pool.checkedOutConnections?.size >= 0,
  limit: (pool) => Number(pool.options?.maxPoolSize),
  timeoutMs: (pool) => Number(peek(pool.options, 'waitQueueTimeoutMS')),
  // One that has timed out stays at the head until the queue is next looked at.
  waiting: (pool) => (queueOf(pool)?.length ?? 0) - Number(isCancelled(queueOf(pool)?.first())),
  idle: (pool) => pool.availableConnectionCount,
  borrowed: (pool) => [...pool.checkedOutConnections],
  closed: (pool) => pool.closed === true,
};

function follow(raw: Pool): FollowedPool<Pool> | undefined {
  if (!followedPool(raw)) {
    const client = (raw.server ?? readSymbol<Server>(raw, 'server'))?.topology?.client;
    newPool(raw, reader, (client && clientOrigins.get(client)) ?? null);
  }
  return poolOf(raw, reader);
}

function hookPool(probe: Probe, prototype: object): void {
  probe.before('Driver.ensureMinPoolSize', prototype, (raw: Pool) => {
    const pool = follow(raw);
    if (!pool || pool.sockets >= raw.availableConnectionCount + pool.inFlight) return;
    for (const idle of raw.connections ?? readSymbol<object[]>(raw, 'connections') ?? []) pool.opened(idle);
  });
  probe.around(
    'Driver.checkOut',
    prototype,
    (raw: Pool) => {
      const pool = follow(raw);
      return pool && { raw, pool, borrow: pool.ask(newBorrow(false)), earlier: queueOf(raw)?.last() };
    },
    ({ raw, pool, borrow, earlier }) => {
      pool.countTimeouts();
      // The pool calls no method of its own when it lends. The waiter is private to it, and served in a later microtask.
      const waiter = queueOf(raw)?.last();
      if (!waiter || waiter === earlier) return;
      const { resolve, callback } = waiter;
      const lend = (connection: unknown): void => probe.attempt(() => pool.lent(connection, borrow));
      if (resolve) waiter.resolve = (connection) => (lend(connection), resolve(connection));
      else if (callback) waiter.callback = (error, connection) => (lend(connection), callback(error, connection));
    },
  );
  probe.before(
    'Driver.checkIn',
    prototype,
    (raw: Pool, connection: unknown) => void followedPool(raw)?.released(connection),
  );
  hookClose(probe, prototype, 'close');
}

export const mongodb: Library = {
  name: 'mongodb',
  classes: [
    {
      methods: ['checkOut', 'checkIn', 'ensureMinPoolSize'],
      hook: hookPool,
      pool: { reader, of: (pool: Pool) => pool },
    },
    {
      methods: ['startSession', 'db', 'withSession'],
      made: (client) => void clientOrigins.set(client, budget.pool.sample()),
    },
  ],
};
