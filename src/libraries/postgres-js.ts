// postgres.js 3. Its pool is made of closures alone, so V8 is asked for their variables, once for each connection.
// Only what is reserved counts as borrowed, by reserve() or begin(): any other query may share a busy connection.
import { sayNotUnderstood } from '../probes/drivers/classes';
import type { Library, PoolReader } from '../probes/drivers/library';
import { followedPool, newBorrow, newPool, type FollowedPool } from '../probes/drivers/pool';
import { isObject } from '../probes/drivers/wire';
import type { Probe } from '../probes/hooking/probe';
import type { NetSocket } from '../probes/net/socket';
import { firstOutsideNode, type Stack } from '../stacks/frame';
import type { Callback } from '../support/mirror';
import { peek } from '../support/peek';

interface Queue<Item> {
  length: number;
  push(item: Item): unknown;
}

interface Connection {
  queue: Queue<Connection>;
  reserved: { release?: true } | null;
}

/** The variables of the function `Postgres`. Its list of connections stands for the pool. */
interface Scope {
  connections: Connection[];
  queries: Queue<object>;
  reserved: Queue<Connection>;
  open: Queue<Connection>;
  busy: Queue<Connection>;
  full: Queue<Connection>;
  closed: Queue<Connection>;
  ended: Queue<Connection>;
}

type Pool = Scope['connections'];

const QUEUES = ['reserved', 'open', 'busy', 'full', 'closed', 'ended'] as const;

const scopes = new WeakMap<Pool, Scope>();
/** What stands for a connection in the pool's record, since it shows its present socket. */
const wires = new WeakMap<Connection, { socket: unknown }>();

const reader: PoolReader<Pool> = {
  driver: 'postgres.js',
  words: {
    pools: 'postgres.js pools',
    waiter: 'query',
    connection: 'connection',
    close: 'sql.end()',
    release:
      'After sql.reserve(), call release() on what it gives, in a finally block. See to it that each callback of sql.begin() settles.',
    reuse: 'Inside sql.begin(), query through the sql that the callback is given, also in the functions that you call.',
    share: 'Call postgres() once and share it. If one must be short-lived, await sql.end() when it has done its work.',
  },
  waitsForEver: true,
  fits: (pool) => scopes.has(pool),
  limit: (pool) => pool.length,
  waiting: (pool) => scopes.get(pool)?.queries.length ?? 0,
  idle: (pool) => scopes.get(pool)?.open.length ?? 0,
  borrowed: (pool) => pool.filter(({ reserved }) => reserved).map((connection) => wires.get(connection)),
  closed: (pool) => (scopes.get(pool)?.ended.length ?? 0) > 0,
};

function socketRead(probe: () => Probe, record: NetSocket, origin: Stack): void {
  if (!/[\\/]postgres[\\/](?:cjs[\\/])?src[\\/]connection\.js$/.test(firstOutsideNode(origin)?.file ?? '')) return;
  const mirror = new (require('../support/mirror') as typeof import('../support/mirror')).Mirror();
  const variablesOf = (callback: unknown): object =>
    Object.assign(
      {},
      ...(typeof callback === 'function' ? mirror.capturedBy(callback as Callback).reverse() : []),
    ) as object;
  try {
    const own = record
      .listeners('error')
      .map(variablesOf)
      .find((variables) => 'onopen' in variables);
    const [connection, scope] = [peek(own, 'connection'), variablesOf(peek(own, 'onopen'))];
    const fits =
      isObject(connection) &&
      [...QUEUES, 'queries'].every((name) => typeof peek(peek(scope, name), 'push') === 'function');
    if (fits) follow(probe(), scope as Scope, connection as Connection, record);
    else if (own) sayNotUnderstood('postgres.js');
  } finally {
    mirror.close();
  }
}

function follow(probe: Probe, scope: Scope, connection: Connection, { socket }: NetSocket): void {
  const wire = Object.assign(wires.get(connection) ?? {}, { socket });
  wires.set(connection, wire);
  const known = followedPool(scope.connections);
  if (!known) scopes.set(scope.connections, scope);
  const pool = known ?? newPool(scope.connections, reader, null);
  pool.opened(wire);
  if (known) return;
  // These queues live as long as the pool, and no hook that the probe could take off again may keep that alive.
  for (const name of QUEUES) {
    const queue = scope[name];
    queue.push = probe.wrap('Driver.push', queue.push, (_: unknown, moved: Connection) =>
      noticeMove(pool, moved, name),
    );
  }
  scope.queries.push = probe.wrap('Driver.push', scope.queries.push, () => void pool.ask(newBorrow(false)));
}

/** A reserved connection is in `full` while it has too much to send. */
function noticeMove(pool: FollowedPool<Pool>, connection: Connection, to: (typeof QUEUES)[number]): void {
  const wire = wires.get(connection);
  const isOut = pool.recordOf(wire)?.borrowed === true;
  // A release hands the connection to the next who reserves, with no other queue in between.
  if (isOut && !connection.reserved) pool.released(wire);
  else if (isOut && (to === 'closed' || to === 'ended')) pool.dropped(wire);
  if (to === 'reserved' && wire && !pool.recordOf(wire)?.borrowed) pool.lent(wire, newBorrow(true));
}

export const postgresJs: Library = { name: 'postgres.js', classes: [], socketRead };
