// Takes the snapshot. The tracer loads this bundle only when one is wanted.
import type { PoolSnapshot, Snapshot, SocketSnapshot } from '../contract/snapshot';
import type { Pool, Queue } from '../model/records';
import type { Work } from '../model/slices';
import { longer } from '../outputs/snapshot-rows';
import { upsert } from '../support/collections';
import { activeHandles } from './event-loop';
import { groupsOf, memberOf, type Member } from './groups';
import { BYTES_PER_SOCKET, heapFacts, spareBytes } from '../support/heap';
import { holdersOf } from './holders';
import { Mirror } from '../support/mirror';
import { Places } from './places';
import type { SnapshotSource } from './source';
import type { Timing } from './waits';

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
      phase: 'idle',
      waitedMs: 0,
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
      const member = memberOf(record, socket, loans.get(record), places, source.at);
      members.push(member);
      if (record.pool && member.phase !== 'idle') noteWait(entryOf(record.pool), member);
      yield;
    }
    for (const pool of source.pools) {
      if (pool.kind === 'driver') continue;
      yield* places.learn(pool.root.origin);
      for (const queue of pool.queues()) {
        entryOf(pool.root).queued += queue.waiting;
        noteQueue(entryOf(pool.root), queue, source.at);
      }
      yield;
    }
    for (const pool of source.driverPools) {
      yield* places.learn(pool.origin);
      const { active, idle, queued } = pool.usage();
      if (active + idle + queued > 0) Object.assign(entryOf(pool), { driver: pool.driver, active, idle, queued });
      if (queued > 0) for (const queue of pool.queues()) noteQueue(entryOf(pool), queue, source.at);
      yield;
    }
    const groups = yield* groupsOf(members, places, source.patienceMs);
    const holders = yield* holdersOf(source, handles, groups, mirror, places);
    return {
      sockets: members.map(({ socket }) => socket),
      pools: [...pools.values()],
      groups,
      holders,
      failures: source.failures(),
      ...(omitted > 0 && { omitted }),
    };
  } finally {
    mirror.close();
  }
}

function noteWait(pool: PoolSnapshot, { phase, waitedMs }: Timing): void {
  if (pool.phase === 'idle' || longer(pool.waitedMs, waitedMs) !== pool.waitedMs)
    Object.assign(pool, { phase, waitedMs });
}

function noteQueue(pool: PoolSnapshot, { first }: Queue, at: number): void {
  const waitedMs = first?.phaseSince ? Math.max(0, at - first.phaseSince) : null;
  pool.waitedMs = pool.phase === 'queue' ? longer(pool.waitedMs, waitedMs) : waitedMs;
  pool.phase = 'queue';
}
