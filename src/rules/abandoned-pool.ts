import type { Close } from '../model/close';
import type { Peer } from '../model/peer';
import type { PoolWords } from '../model/pool-words';
import type { Pool } from '../model/records';
import { callersBeforeGap } from '../stacks/async-window';
import { budget } from '../stacks/budget';
import { callerOf, helpersSharedWith } from '../stacks/callers';
import { firstOutsideNode, isOwn, nearestOwn, type Stack } from '../stacks/frame';
import { callChain } from './groups';
import type { Rule } from './rule';

/** Fewer may be a program's few long-lived pools, such as one to read and one to write. */
const POOLS_FOR_ONE_PEER = 5;
/** A pool for each server is a sound design, up to a point. */
const POOLS_IN_ALL = 50;
/** So many at once are growth with use, and need not wait for the long patience. */
const FLOOD = 100;
/** Each pool that is used again after a pause shows that its place fills a cache, and excuses this many others. */
const EXCUSED_BY_REUSE = 4;
/** With a very short patience, the gap between two calls of one job is no pause. */
const SHORTEST_PAUSE_MS = 100;
/** A socket that closes sooner says nothing of whether its pool would have been used again. */
const EXPIRY_MS = 1000;
/** A pool that has served this many calls was not made for a single one. */
const WELL_USED = 4;
/** More than a flood tells nothing new. */
const MAX_POOLS_PER_PLACE = 2 * FLOOD;

const SHARE_CLIENT =
  'A package has made each session for one of its clients. Make that client once and share it. If one must be ' +
  'short-lived, close it after its last call, as client.close() does with gRPC.';

const SHARE_AWS_CLIENT =
  'The AWS SDK makes an agent for each client, at its first send(), so it is the AWS client that is made anew. Make it ' +
  'once, outside the handler, and share it. If one must be short-lived, call client.destroy() after its last call.';
const KEEP_ON_GLOBAL =
  'If a development server loads this module anew after each edit, keep the pool on globalThis, which outlives the ' +
  'module: const pool = (globalThis.pool ??= makePool()).';
/** Those of Node, webpack, Turbopack and Vite. */
const LOADERS = ['require', '__webpack_require__', 'instantiateModule', 'runInlinedModule'];

/** A pool that lies unused. It outlives the pool, whose collection is the proof that it was abandoned. */
interface Unused {
  pool: WeakRef<Pool>;
  acquisitions: number;
  since: number;
  peer: Peer | null;
  /** Well-used pools that were made in one go are a fixed set, and count as one. */
  set: string;
  /** Its own origin, if that was followed across an async gap and so says more than the place's. */
  followed: Stack | null;
}

/** The pools that one chain of calls has made. */
interface Place {
  origin: Stack;
  kind: Pool['kind'];
  words: PoolWords;
  unused: Map<number, Unused>;
  reused: number;
  /** The program has closed one of them. */
  hasClosed: boolean;
  /** Its first pool, and when that was first met. */
  first: { id: number; at: number };
  /** That pool is the only one at work, and has been for a patience. */
  shares: boolean;
  reported: boolean;
  awaitsVerdict: boolean;
}

export const abandonedPool: Rule = {
  id: 'abandoned-pool',
  severity: 'warning',
  summary: 'Pools are made again and again at one place, and left with their idle sockets.',
  hint: 'Make the agent, dispatcher, session or database pool once and share it. If one must be short-lived, close it after use.',
  hears: ['poolSwept', 'closed'],

  create(report, engine) {
    const { clock } = engine;
    // Most places make one pool, and must not crowd out the one that makes many.
    const places = engine.growing<Place>({
      isSpare: ({ unused, reported }) => unused.size <= 1 && !reported,
      dropsAs: 'pool-places',
    });
    const placeOfPool = new WeakMap<Pool, Place>();
    /** The pools that have been reported, or that have shown that they are shared. */
    const settled = new WeakSet<Pool>();

    function findPlace(pool: Pool, lastSocket?: Close): Place | undefined {
      const { origin, kind, words } = pool;
      // A pool that has only filled to its minimum was made ahead of its use.
      if (!origin || settled.has(pool) || (kind === 'driver' && pool.acquisitions === 0)) return undefined;
      const key = placeOfPool.has(pool) ? '' : callChain(origin);
      const create = (): Place => ({
        origin,
        kind,
        words,
        unused: new Map(),
        reused: 0,
        hasClosed: false,
        first: { id: pool.id, at: clock.awakeMs },
        shares: false,
        reported: false,
        awaitsVerdict: false,
      });
      const place = key ? (places.get(key) ?? renamedTo(key) ?? places.of(key, create)) : placeOfPool.get(pool);
      if (!place) return undefined;
      placeOfPool.set(pool, place);
      place.hasClosed ||= pool.wasClosed(lastSocket);
      return place;
    }

    /** A chain changes when some report's source map shows that a frame of it is a compiler's or a package's. */
    function renamedTo(key: string): Place | undefined {
      return [...places.values()].find(({ origin }) => callChain(origin) === key);
    }

    /** Takes the pool off the list if it has been used since it was put there. */
    function noteUse(place: Place, pool: Pool): void {
      const entry = place.unused.get(pool.id);
      if (!entry || entry.acquisitions === pool.acquisitions) return;
      place.unused.delete(pool.id);
      if (clock.awakeMs - entry.since < Math.max(clock.patienceMs, SHORTEST_PAUSE_MS)) return;
      settled.add(pool);
      place.reused++;
    }

    function noteUnused(place: Place, pool: Pool, idleMs: number): void {
      if (settled.has(pool) || place.unused.has(pool.id) || place.unused.size >= MAX_POOLS_PER_PLACE) return;
      const { acquisitions, peer, origin } = pool;
      const set = acquisitions >= WELL_USED ? `set ${pool.madeInTick}` : `pool ${pool.id}`;
      const followed = origin && callersBeforeGap(origin)?.length ? origin : null;
      place.unused.set(pool.id, {
        pool: new WeakRef(pool),
        acquisitions,
        since: clock.awakeMs - idleMs,
        peer,
        set,
        followed,
      });
      if (place.reported || place.unused.size >= POOLS_FOR_ONE_PEER) judgeLater(place);
    }

    function judgeLater(place: Place): void {
      place.awaitsVerdict ||= clock.after(0, () => {
        place.awaitsVerdict = false;
        judge(place);
      });
    }

    function judge(place: Place): void {
      for (const [id, entry] of place.unused) {
        const pool = entry.pool.deref();
        if (pool?.wasClosed()) place.unused.delete(id);
        else if (pool) noteUse(place, pool);
      }
      const all = [...place.unused];
      const unusedFor = (ms: number): [number, Unused][] =>
        all.filter(([, { pool, since }]) => !pool.deref() || clock.awakeMs - since >= ms);
      const isFlood = unusedFor(clock.patienceMs).length >= FLOOD;
      const abandoned = unusedFor(isFlood ? clock.patienceMs : clock.longPatienceMs);
      const excess = place.reported ? abandoned : beyondReason(place, abandoned);
      if (excess.length > 0) reportPools(place, abandoned, excess);
      if (place.reported ? place.unused.size > 0 : beyondReason(place, all).length > 0) judgeLater(place);
    }

    function reportPools(place: Place, abandoned: [number, Unused][], excess: [number, Unused][]): void {
      const { kind, words } = place;
      place.reported = true;
      // From here on each one is an occurrence, so the next ones should have their stacks.
      budget.pool.focus();
      for (const [id, entry] of abandoned) {
        const pool = entry.pool.deref();
        if (pool) settled.add(pool);
        place.unused.delete(id);
      }
      const pools = Math.max(POOLS_FOR_ONE_PEER, abandoned.length - excess.length + 1);
      const healthy = [...places.values()].filter(isHealthy).map(({ origin }) => origin);
      for (const [, { peer, followed }] of excess) {
        const origin = followed ?? place.origin;
        report({
          socket: null,
          peer,
          culprit: callerOf(origin, helpersSharedWith(origin, healthy)) ?? null,
          formerCulprit: nearestOwn(origin),
          describe: () => ({
            message: `${pools} or more ${words.pools} made at one place were left with idle sockets${peer ? ` to ${peer.name}` : ''}, and not used again.`,
            event: 'pool left idle',
            hint: hintFor(place, origin),
            stacks: [['made at', origin]],
            details: { kind, pools },
          }),
        });
      }
    }

    return {
      poolSwept(pool) {
        const place = findPlace(pool);
        if (!place) return false;
        const { id, at } = place.first;
        place.shares = pool.id === id && pool.acquisitions >= WELL_USED && clock.awakeMs - at >= clock.patienceMs;
        noteUse(place, pool);
        if (pool.inFlight === 0 && pool.sockets > 0 && !pool.wasClosed()) noteUnused(place, pool, 0);
        return false;
      },

      closed({ pool, idle, idleSince }, cause) {
        const place = pool?.sockets === 1 ? findPlace(pool, cause) : undefined;
        if (!pool || !place) return;
        const socketIdleMs = idle ? cause.at - idleSince : 0;
        noteUse(place, pool);
        const idleMs = Math.max(socketIdleMs, clock.awakeMs - (place.unused.get(pool.id)?.since ?? Infinity));
        const hasExpired = cause.by === 'peer' ? idleMs >= Math.min(EXPIRY_MS, clock.patienceMs) : idleMs > 0;
        if (hasExpired && !wasReplaced(place, pool) && !pool.wasClosed(cause)) noteUnused(place, pool, idleMs);
        else place.unused.delete(pool.id);
      },
    };
  },
};

function hintFor({ kind, words }: Place, origin: Stack): string {
  const maker = firstOutsideNode(origin);
  if (maker && /[\\/]@(?:smithy|aws-sdk)[\\/]/.test(maker.file)) return SHARE_AWS_CLIENT;
  const share = kind === 'http2-session' && maker?.author === 'package' ? SHARE_CLIENT : words.share;
  return isMadeAsModuleLoads(origin) ? `${KEEP_ON_GLOBAL} Otherwise: ${share}` : share;
}

/** The main script runs once, however often its loops do. */
function isMadeAsModuleLoads(origin: Stack): boolean {
  const further = origin.slice(origin.findIndex(isOwn) + 1);
  return (
    origin.some(isOwn) &&
    further.some((frame) => LOADERS.includes(frame.function ?? '') || frame.file.endsWith('/esm/module_job'))
  );
}

/**
 * One shared pool that is replaced now and then leaves nothing behind. An HTTP/2 session ends with its socket, so it has
 * to be replaced however little it was used. The sessions of all of a package's clients are made at one place.
 */
function wasReplaced({ unused, reported }: Place, pool: Pool): boolean {
  if (pool.kind !== 'http2-session' || reported)
    return pool.acquisitions >= WELL_USED && unused.size < POOLS_FOR_ONE_PEER;
  return [...unused.values()].filter(({ peer }) => peer?.name === pool.peer?.name).length < POOLS_FOR_ONE_PEER;
}

/** Its caller closes the pools that it makes, or shares them. */
function isHealthy({ hasClosed, shares, reused, reported, unused }: Place): boolean {
  return (hasClosed || shares || reused > 0) && !reported && unused.size < POOLS_FOR_ONE_PEER;
}

/** The entry with which a place has made too many pools, and all after it. */
function beyondReason({ reused }: Place, entries: [number, Unused][]): [number, Unused][] {
  const allowed = (limit: number): number => Math.min(FLOOD, limit + EXCUSED_BY_REUSE * reused);
  const sets = new Set<string>();
  const perPeer = new Map<string | undefined, number>();
  const first = entries.findIndex(([, { set, peer }]) => {
    if (sets.has(set)) return false;
    sets.add(set);
    const forPeer = (perPeer.get(peer?.name) ?? 0) + 1;
    perPeer.set(peer?.name, forPeer);
    return forPeer >= allowed(POOLS_FOR_ONE_PEER) || sets.size >= allowed(POOLS_IN_ALL);
  });
  return first < 0 ? [] : entries.slice(first);
}
