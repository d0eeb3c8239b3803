import { DriverPool } from '../model/driver-pool';
import { holdOf, type Hold } from '../model/hold';
import { defer, howLong, patience, Stalls } from '../model/patience';
import type { Owner, Pool, Queue } from '../model/records';
import type { Stack } from '../stacks/frame';
import { plural } from '../support/text';
import { OWNERSHIP_FAULTS, type Rule } from './rule';
import {
  blameGroup,
  describeHold,
  groupByLine,
  isMadeWhileHolding,
  lineOf,
  stackOfGroup,
  suspectHolder,
  type HolderGroup,
} from './shared/holders';
import type { Description } from './violation';

const SHOWN = 5;
const NO_LARGER_POOL = 'A larger pool only puts the hang off.';

/** What a queue's holders are doing, in one sweep. */
interface Standing {
  holds: Hold[];
  mark: number;
  /** Some holder awaits its server. */
  working: boolean;
  /** A holder has paused in a transaction, so those that work may be waiting for its locks. */
  mayBlockOthers: boolean;
  reported: boolean;
}

/** How the latest sweep has found a queue. */
interface Sighting {
  mark: string;
  turn: number;
  since: number;
  working: boolean;
  awaitsLastLook: boolean;
  reported: boolean;
}

export const poolStarvation: Rule = {
  id: 'pool-starvation',
  severity: 'error',
  summary: 'Calls wait for a connection of a pool, and the queue does not move.',
  hint:
    'Give the connection back on every path: end each request and read its response to the end, and release each ' +
    `borrowed database connection in a finally block. ${NO_LARGER_POOL}`,
  hiddenBy: OWNERSHIP_FAULTS,

  create(report) {
    const stalls = new Stalls();
    const sightings = new WeakMap<object, Sighting>();
    /** Thousands of queues may wait for the same holders. It is emptied after each pool. */
    const standings = new Map<readonly Owner[], Standing>();

    function standingOf({ holders }: Queue): Standing {
      let standing = standings.get(holders);
      if (standing) return standing;
      const holds = holders.map(holdOf);
      standing = {
        holds,
        mark: holds.reduce((sum, { mark }) => sum + mark, 0),
        working: holds.some(({ working }) => working),
        mayBlockOthers: holds.some(({ working, inTransaction }) => inTransaction && !working),
        reported: false,
      };
      if (!standing.working || standing.mayBlockOthers) holds.forEach(suspectHolder);
      standings.set(holders, standing);
      return standing;
    }

    function starved(pool: Pool, queue: Queue, sighting: Sighting, standing: Standing): void {
      const isNews = !sighting.reported && !standing.reported;
      sighting.reported = standing.reported = true;
      if (!isNews) return;
      if (pool instanceof DriverPool) pool.reportedAt = pool.acquisitions;
      const groups = groupByLine(standing.holds);
      const [suspects] = groups;
      const fallback = queue.first?.origin ?? pool.root.origin;
      report({
        socket: suspects?.holds[0].socket ?? null,
        exchange: suspects?.holds[0].exchange,
        peer: queue.peer,
        culprit: suspects ? blameGroup(suspects) : (lineOf(fallback) ?? null),
        describe: () => describe(pool, queue, groups, patience.awakeMs - sighting.since),
      });
    }

    /** The program may well die of the timeout, and the last sweep runs this whatever the time. */
    function lookLast(pool: Pool, sighting: Sighting): void {
      sighting.awaitsLastLook = defer(patience.ms, () => {
        for (const queue of pool.queues()) {
          const standing = standingOf(queue);
          if (markOf(queue, standing) === sighting.mark && !standing.working) starved(pool, queue, sighting, standing);
        }
        standings.clear();
      });
    }

    // In a deadlock it is the timeout that makes the holders let go, so they never stand still for long after it.
    function checkDeadlock(pool: Pool, queue: Queue): void {
      const sighting = sightings.get(queue.identity ?? pool);
      if (!sighting || sighting.working || sighting.turn !== queue.turn) return;
      const standing = standingOf(queue);
      standings.delete(queue.holders);
      // Some are rolling back by now.
      standing.holds = standing.holds.map((hold) =>
        hold.working ? { ...hold, working: false, state: 'nothing in flight' } : hold,
      );
      if (nestedWaiter(queue, groupByLine(standing.holds))) starved(pool, queue, sighting, standing);
    }

    return {
      queueSwept(pool, queue) {
        if (queue.isResuming) return checkDeadlock(pool, queue);
        const identity = queue.identity ?? pool;
        if (queue.connecting) return void sightings.delete(identity);
        const standing = standingOf(queue);
        const { working } = standing;
        // Nothing is kept of a healthy queue: a crawler has thousands.
        if (working && !standing.mayBlockOthers && !queue.timedOut) return void sightings.delete(identity);
        const mark = markOf(queue, standing);
        let sighting = sightings.get(identity);
        if (sighting?.mark !== mark || sighting.working !== working) {
          const since = patience.awakeMs;
          sighting = { mark, turn: queue.turn, since, working, awaitsLastLook: false, reported: false };
          sightings.set(identity, sighting);
        }

        const seen = sighting;
        const isProven = Boolean(queue.timedOut) || queue.zeroLimit !== undefined;
        stalls.wait(seen, mark, isProven ? patience.ms : patience.longMs, () => starved(pool, queue, seen, standing));
        if (queue.timedOut && !seen.awaitsLastLook && !seen.reported) lookLast(pool, seen);
      },

      poolSwept(pool, hasQueue) {
        if (standings.size > 0) standings.clear();
        if (!hasQueue) sightings.delete(pool);
        return false;
      },
    };
  },
};

function markOf({ turn }: Queue, { mark }: Standing): string {
  return `${turn} ${mark}`;
}

/** The stack of a call that waits on behalf of a holder, if each of the suspects has made one. */
function nestedWaiter({ waiters, first }: Queue, [suspects]: HolderGroup[]): Stack | undefined {
  const line = suspects?.line;
  if (!line || suspects.holds[0].working) return undefined;
  const nested = (waiters ?? [first?.origin ?? []]).filter((waiter) => isMadeWhileHolding(waiter, line));
  return nested.length >= suspects.holds.length ? nested[0] : undefined;
}

function describe(pool: Pool, queue: Queue, groups: HolderGroup[], stalledMs: number): Description {
  const { waiting, timedOut = 0, refused = 0, peer, first, holders } = queue;
  const { words } = pool;
  const nested = nestedWaiter(queue, groups);
  const [cause, hint] = diagnose(pool, queue, groups, nested !== undefined);
  const calls = plural(waiting + timedOut + refused, words.waiter);
  const failures = timedOut > 0 ? `, and ${timedOut} timed out` : refused > 0 ? `, and ${refused} got an error` : '';
  // A short timeout may come and go between two sweeps.
  const time = stalledMs > 0 || patience.ms === 0 ? ` ${howLong(stalledMs)}` : '';
  return {
    message: `The queue of ${calls} for ${peer?.name ?? 'a server'} has not moved${time}${failures}: ${cause}.`,
    event: `${plural(waiting, words.waiter)} still waiting${failures}`,
    hint,
    stacks: [
      ...groups.slice(0, SHOWN).map(stackOfGroup),
      nested
        ? [`a holder waits for a second ${words.connection} at`, nested]
        : [`a waiting ${words.waiter} was made at`, first?.origin],
      ['pool made at', pool.root.origin],
    ],
    details: {
      waiting,
      timedOut,
      stalledMs: Math.round(stalledMs),
      deadlock: nested !== undefined,
      holderCount: holders.length,
      holders: groups
        .flatMap(({ holds }) => holds.slice(0, SHOWN))
        .slice(0, SHOWN)
        .map(describeHold),
      ...(pool instanceof DriverPool && { driver: pool.driver }),
    },
  };
}

function diagnose(
  { words }: Pool,
  queue: Queue,
  groups: HolderGroup[],
  deadlock: boolean,
): [cause: string, hint: string] {
  const { zeroLimit, holders } = queue;
  if (zeroLimit) {
    return [
      `${zeroLimit} is 0, so no ${words.connection} may be opened`,
      `Set ${zeroLimit} to 1 or more, or to Infinity for no limit.`,
    ];
  }
  const [suspects] = groups;
  if (!suspects) {
    return [
      `no ${words.waiter} holds a ${words.connection}, and none is being opened`,
      "The pool counts a connection that it no longer has. Check its limits and its package's later releases.",
    ];
  }
  const [{ exchange, state, working, deliberate }] = suspects.holds;
  const taken = exchange
    ? `the pool is taken up by ${plural(holders.length, 'stuck request')}`
    : `every ${words.connection} is borrowed, ${suspects.holds.length} of ${holders.length} at one line (${state})`;
  if (deadlock) {
    return [`${taken}. This is a deadlock: the holders wait for the same pool`, `${words.reuse} ${NO_LARGER_POOL}`];
  }
  if (deliberate)
    return [taken, `Give each subscriber a ${words.connection} of its own, outside the pool, or let them share one.`];
  if (working) {
    return [
      taken,
      'The holders are not done with their work. Look for slow queries and for locks on the server, and give queries a timeout.',
    ];
  }
  return [taken, `${words.release} ${words.reuse} ${NO_LARGER_POOL}`];
}
