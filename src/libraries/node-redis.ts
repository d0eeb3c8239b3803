// node-redis, which npm has as redis and @redis/client.
import { types } from 'node:util';
import { noticeClosedCall, noticeRevival } from '../probes/drivers/closed-clients';
import type { Library, PoolReader } from '../probes/drivers/library';
import { followedPool, hookClose, newBorrow, poolOf, type FollowedPool } from '../probes/drivers/pool';
import { context } from '../probes/hooking/context';
import type { Probe } from '../probes/hooking/probe';
import type { NetSocket } from '../probes/net/socket';
import { budget } from '../stacks/budget';

const { isPromise } = types;
const { then } = Promise.prototype as Promise<unknown>;

interface Client {
  isOpen?: boolean;
  /** The one that has the connection, from which clients with other options are derived. */
  _self?: Client;
}

const CLOSED_CLIENT = {
  noun: 'node-redis client',
  advice:
    'Call connect() once at the start, let reconnectStrategy always return a delay, and close the client only when ' +
    'the process shuts down.',
};

/** Its state is private. Each of its handles is an object that inherits from it. */
interface Pool {
  _self?: Pool;
  idleClients: number;
  clientsInUse: number;
  totalClients: number;
  tasksQueueLength: number;
  isClosing: boolean;
}

type Task = (client: Client) => unknown;

const reader: PoolReader<Pool> = {
  driver: 'node-redis',
  words: {
    pools: 'node-redis pools',
    waiter: 'task',
    connection: 'client',
    close: 'pool.close()',
    release: 'The pool takes a client back when the promise of its task settles. See to it that it does on every path.',
    reuse: 'Inside pool.execute(), send commands through the client that the task is given, and not through the pool.',
    share:
      'Call createClientPool() once and share the pool. If one must be short-lived, await pool.close() when it has done its work.',
  },
  fits: (pool) => typeof pool.tasksQueueLength === 'number',
  limit: limitOf,
  waiting: (pool) => pool.tasksQueueLength,
  idle: (pool) => pool.idleClients,
  borrowed: (pool) => Array.from({ length: pool.clientsInUse }),
  closed: (pool) => pool.isClosing,
};

/** How many clients each pool had when tasks last waited in vain. */
const reached = new WeakMap<Pool, number>();

/** The maximum is out of sight. But tasks wait, with no client connecting for them, only once it is reached. */
function limitOf(pool: Pool): number {
  const { totalClients } = pool;
  if (pool.tasksQueueLength > 0 && followedPool(pool)?.borrows.length === totalClients) reached.set(pool, totalClients);
  return reached.get(pool) === totalClients ? totalClients : Infinity;
}

/** A client keeps its socket to itself, but dials it within `connect()`. */
const sockets = new WeakMap<Client, unknown>();

function hookClient(probe: Probe, prototype: object): void {
  probe.before('Driver.sendCommand', prototype, (client: Client) => {
    if (client.isOpen === false) noticeClosedCall(client._self ?? client, CLOSED_CLIENT);
  });
  probe.around(
    'Driver.connect',
    prototype,
    (receiver: Client) => {
      const client = receiver._self ?? receiver;
      noticeRevival(client);
      context.request = {
        origin: budget.socket.sample(),
        path: undefined,
        dialled: (record) => (sockets.set(client, (record as NetSocket).socket), null),
      };
      return client;
    },
    () => (context.request = null),
  );
}

function hookPool(probe: Probe, prototype: object): void {
  probe.swapping('Driver.execute', prototype, (receiver: Pool, args) => {
    const pool = poolOf(receiver._self ?? receiver, reader);
    const task = args[0] as Task;
    if (!pool || typeof task !== 'function') return;
    // It is the pool that gives the client back, when the task is done.
    const borrow = pool.ask(newBorrow(false));
    args[0] = function socketTracerHook(client) {
      const giveBack = (): void => probe.attempt(() => pool.released(client));
      probe.attempt(() => pool.lent(client, borrow));
      let result: unknown;
      try {
        return (result = task(client));
      } finally {
        if (isPromise(result)) void then.call(result, giveBack, giveBack);
        else giveBack();
      }
    } satisfies Task;
  });
  const followed = (receiver: Pool): FollowedPool<Pool> | undefined => followedPool(receiver._self ?? receiver);
  // Only once a task has joined the queue does the pool show that it is full.
  probe.around('Driver.execute', prototype, followed, (pool) => pool.countTimeouts());
  for (const close of ['close', 'destroy']) hookClose(probe, prototype, close, followed);
}

export const nodeRedis: Library = {
  name: 'node-redis',
  classes: [
    {
      methods: ['_executePipeline', 'sendCommand', '_executeMulti', 'connect'],
      hook: hookClient,
      connection: { socket: (client: Client) => sockets.get(client._self ?? client), redials: true },
    },
    { methods: ['execute', 'withTypeMapping', 'MULTI', 'close', 'destroy'], hook: hookPool, pool: { reader } },
  ],
};
