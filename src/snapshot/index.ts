// Takes the snapshot. The tracer loads this bundle only when one is wanted.
import type { PoolSnapshot, Snapshot, SocketSnapshot } from '../contract/snapshot';
import type { Pool } from '../model/records';
import type { Work } from '../model/slices';
import { upsert } from '../support/collections';
import { activeHandles } from './event-loop';
import { groupsOf, memberOf, type Member } from './groups';
import { BYTES_PER_SOCKET, heapFacts, spareBytes } from './heap';
import { holdersOf } from './holders';
import { Mirror } from './mirror';
import { Places } from './places';
import type { SnapshotSource } from './source';

export { formatSnapshot } from '../outputs/pretty-snapshot';
export { realTimers } from './event-loop';

const FEWEST_SOCKETS = 100;

export function* takeSnapshot(source: SnapshotSource): Work<Snapshot> {
  const mirror = new Mirror();
  const places = new Places(mirror, source);
  const pools = new Map<Pool, PoolSnapshot>();
  const entryOf = (pool: Pool): PoolSnapshot =>
    upsert(pools, pool, () => ({
      id: pool.id,
      kind: pool.kind,
      active: 0,
      idle: 0,
      queued: 0,
      origin: places.ofStack(pool.origin),
    }));

  try {
    const handles = activeHandles();
    const loans = new Map([...source.driverPools].flatMap((pool) => pool.borrows.map((loan) => [loan.socket, loan])));
    const members: Member[] = [];
    const room = Math.max(FEWEST_SOCKETS, Math.floor(spareBytes(heapFacts()) / BYTES_PER_SOCKET));
    const omitted = source.sockets.length - room;
    for (const record of source.sockets.sort((one, other) => one.id - other.id).slice(0, room)) {
      yield* places.learn(record.origin, record.pool?.origin, (record.owner ?? loans.get(record))?.origin);
      // Taken in slices, the snapshot may meet a socket that has closed meanwhile.
      if (!record.hasHandle) continue;
      if (record.pool && record.pool.kind !== 'driver') entryOf(record.pool)[record.idle ? 'idle' : 'active']++;
      const socket: SocketSnapshot = {
        ...source.socketInfo(record, Math.max(source.at, record.openedAt)),
        owner: record.owner?.label() ?? null,
        pool: record.pool?.id ?? null,
        idleMs: record.idle ? Math.max(0, source.at - record.idleSince) : null,
        holdsProcess: record.holdsProcess,
        origin: places.ofStack(record.origin),
      };
      members.push(memberOf(record, socket, source.isAdopted?.(record) ?? false, loans.get(record), places));
      yield;
    }
    for (const pool of source.pools) {
      if (pool.kind === 'driver') continue;
      yield* places.learn(pool.root.origin);
      for (const queue of pool.queues()) entryOf(pool.root).queued += queue.waiting;
      yield;
    }
    for (const pool of source.driverPools) {
      yield* places.learn(pool.origin);
      const { active, idle, queued } = pool.usage();
      if (active + idle + queued > 0) Object.assign(entryOf(pool), { driver: pool.driver, active, idle, queued });
      yield;
    }
    const groups = yield* groupsOf(members, places);
    const holders = yield* holdersOf(source, handles, groups, mirror, places);
    return {
      sockets: members.map(({ socket }) => socket),
      pools: [...pools.values()],
      groups,
      holders,
      ...(omitted > 0 && { omitted }),
    };
  } finally {
    mirror.close();
  }
}
