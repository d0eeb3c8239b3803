// What is open right now, as figures for telemetry.
import type { DriverUsage, Gauges } from '../contract/telemetry';
import { upsert } from '../support/collections';
import { driverPools } from './driver-pool';
import { seriesOf } from './peer';
import type { Connection } from './records';
import { isOpen, openSockets, watchedPools } from './registry';
import type { Work } from './slices';

/** Any other event folds into the overflow value, since a program may make up names without end. */
const KNOWN_EVENTS = new Set<unknown>(
  'close connect data drain end error finish free lookup readable ready secure secureConnect timeout unpipe'.split(' '),
);

export function* gauges(): Work<Gauges> {
  const sockets = new Map<string, Gauges['sockets'][number]>();
  const listeners = new Map<string | null, Gauges['listeners'][number]>();
  const connections = new Map<object | null, Gauges['httpConnections'][number]>();
  const queued = new Map<object | null, Gauges['queued'][number]>();

  for (const socket of openSockets) {
    yield;
    if (!isOpen(socket)) continue;
    const { side, state, transport } = socket;
    upsert(sockets, side + state + transport, () => ({ side, state, transport, count: 0 })).count++;
    for (const name of socket.eventNames()) {
      const event = KNOWN_EVENTS.has(name) ? (name as string) : null;
      const series = upsert(listeners, event, () => ({ event, highest: 0 }));
      series.highest = Math.max(series.highest, socket.listenerCount(name));
    }
    if (!isHttpConnection(socket)) continue;
    const { server } = seriesOf(socket.target ?? socket.peer);
    upsert(connections, server, () => ({ server, active: 0, idle: 0 }))[socket.idle ? 'idle' : 'active']++;
  }
  for (const pool of watchedPools) {
    yield;
    if (pool.kind === 'driver') continue;
    for (const { peer, waiting, holders } of pool.queues()) {
      // Behind a proxy, only the requests that have a socket tell which server the queue is for.
      const held = holders[0]?.socket;
      const { server } = seriesOf((held?.peer === peer && held.target) || peer);
      upsert(queued, server, () => ({ server, count: 0 })).count += waiting;
    }
  }
  return {
    sockets: [...sockets.values()],
    listeners: [...listeners.values()],
    queued: [...queued.values()],
    httpConnections: [...connections.values()],
    driverPools: yield* driverUsage(),
  };
}

function isHttpConnection({ side, state, pool, owner }: Connection): boolean {
  return side === 'client' && state !== 'connecting' && (pool ? pool.kind !== 'driver' : owner !== null);
}

function* driverUsage(): Work<DriverUsage[]> {
  const totals = new Map<string, DriverUsage>();
  for (const pool of driverPools) {
    yield;
    const { active, idle, queued } = pool.usage();
    if (active + idle + queued === 0) continue;
    const { driver, peer, limit } = pool;
    const server = peer?.series.server;
    const key = `${driver} ${server ? peer?.name : server}`;
    const total = upsert(totals, key, () => ({ driver, server, active: 0, idle: 0, queued: 0, limit: 0 }));
    total.active += active;
    total.idle += idle;
    total.queued += queued;
    total.limit += limit;
  }
  return [...totals.values()];
}
