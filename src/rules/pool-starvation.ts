import { DriverPool } from '../model/driver-pool';
import type { Pool, PoolLease, Queue } from '../model/records';
import { callerOf, isMadeFurtherOn } from '../stacks/callers';
import type { Stack } from '../stacks/frame';
import { plural } from '../support/text';
import type { Engine } from './engine';
import { OWNERSHIP_FAULTS, type Rule } from './rule';
import {
  blameGroup,
  describeHolders,
  groupByLine,
  SHOWN_GROUPS,
  stacksOfGroups,
  suspectHolder,
  type HolderGroup,
} from './shared/holders';
import type { Description } from './violation';

const NO_LARGER_POOL = 'A larger pool only puts the hang off.';

/** What a queue's holders are doing, in one sweep. */
interface Work {
  /** The sum of their progress, and how many await their server. */
  mark: string;
  someAwaitServer: boolean;
  /** The queue's wait is explained by work that is running. */
  isBusy: boolean;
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
  hears: ['queueSwept', 'poolSwept'],

  create(report, engine) {
    const { clock } = engine;
    /** Thousands of queues may wait for the same holders. Each sweep lists those anew. */
    const workOfHolders = new WeakMap<Queue['holders'], Work>();

    function starved(pool: Pool, queue: Queue, groups: HolderGroup[], stalledMs: number): void {
      const [suspects] = groups;
      report({
        ...(suspects
          ? blameGroup(suspects)
          : { socket: null, culprit: callerOf(waiterOf(queue) ?? pool.root.origin) ?? null }),
        peer: queue.peer,
        describe: () => describe(pool, queue, groups, stalledMs, engine),
      });
    }

    // In a deadlock it is the timeout that makes the holders let go, so they never stand still for long after it.
    function checkDeadlock(pool: Pool, queue: Queue): void {
      const { holders } = queue;
      if (!engine.isTiming(pool)) return;
      engine.forget(pool);
      const groups = groupByLine(pool, holders, true);
      const isKnown = groups[0] && engine.reportsOn(groups[0].leases[0]).includes('pool-starvation');
      if (isKnown || !nestedWaiter(queue, groups)) return;
      starved(pool, queue, groups, clock.now() - Math.max(...holders.map(({ acquiredAt }) => acquiredAt)));
    }

    function limitFor({ timedOut, zeroLimit }: Queue, { someAwaitServer }: Work): number {
      // The program may well be dying of the timeout.
      if (timedOut && clock.isLastSweep && !someAwaitServer) return 0;
      return timedOut || zeroLimit ? clock.patienceMs : clock.longPatienceMs;
    }

    return {
      queueSwept(pool, queue) {
        if (queue.isResuming) return checkDeadlock(pool, queue);
        const subject = queue.identity ?? pool;
        if (queue.mayMove) return engine.forget(subject);
        const work = workOfHolders.get(queue.holders) ?? workOf(queue);
        workOfHolders.set(queue.holders, work);
        // Nothing is kept of a healthy queue: a crawler has thousands.
        if (work.isBusy) return engine.forget(subject);
        const stalledMs = engine.stalled(subject, `${queue.turn} ${work.mark}`, limitFor(queue, work));
        if (stalledMs === null || work.reported) return;
        work.reported = true;
        starved(pool, queue, groupByLine(pool, queue.holders), stalledMs);
      },

      poolSwept(pool, hasQueue) {
        if (!hasQueue) engine.forget(pool);
        return false;
      },
    };
  },
};

function workOf({ holders, timedOut }: Queue): Work {
  const working = holders.filter(({ awaitsServer }) => awaitsServer).length;
  // One that has paused in a transaction may have the locks that the others wait for.
  const isInTheWay = ({ awaitsServer, inTransaction, isOutOfSight, isSubscribed }: PoolLease): boolean | undefined =>
    awaitsServer
      ? Boolean(timedOut) && isOutOfSight && inTransaction
      : inTransaction || (Boolean(timedOut) && !isSubscribed);
  const isBusy = working > 0 && !holders.some(isInTheWay);
  if (!isBusy) holders.forEach(suspectHolder);
  const progress = isBusy ? 0 : holders.reduce((sum, lease) => sum + lease.progress, 0);
  return { mark: `${progress} ${working}`, someAwaitServer: working > 0, isBusy, reported: false };
}

function waiterOf({ first, waiters }: Queue): Stack | undefined {
  return first?.origin ?? waiters?.at(-1);
}

/** The stack of a call that waits on behalf of a holder, if each of the suspects has made one. */
function nestedWaiter({ waiters, first }: Queue, [suspects]: HolderGroup[]): Stack | undefined {
  const line = suspects?.line;
  if (!line || suspects.awaitsServer) return undefined;
  const nested = (waiters ?? [first?.origin ?? []]).filter((waiter) => isMadeFurtherOn(waiter, line));
  return nested.length >= suspects.leases.length ? nested[0] : undefined;
}

function describe(pool: Pool, queue: Queue, groups: HolderGroup[], stalledMs: number, engine: Engine): Description {
  const { waiting, timedOut = 0, refused = 0, peer, holders } = queue;
  const { words } = pool;
  const now = engine.clock.now();
  const nested = nestedWaiter(queue, groups);
  const [cause, hint] = diagnose(pool, queue, groups, nested !== undefined);
  const calls = plural(waiting + timedOut + refused, words.waiter);
  const failures = timedOut > 0 ? `, and ${timedOut} timed out` : refused > 0 ? `, and ${refused} got an error` : '';
  // A short timeout may come and go between two sweeps.
  const time = stalledMs > 0 || engine.clock.isRunOver ? ` ${engine.howLong(stalledMs)}` : '';
  return {
    message: `The queue of ${calls} for ${peer?.name ?? 'a server'} has not moved${time}${failures}: ${cause}.`,
    event: `${plural(waiting, words.waiter)} still waiting${failures}`,
    hint,
    stacks: [
      ...stacksOfGroups(groups, now),
      nested
        ? [`a holder waits for a second ${words.connection} at`, nested]
        : [`a waiting ${words.waiter} was made at`, waiterOf(queue)],
      ['pool made at', pool.root.origin],
    ],
    details: {
      waiting,
      timedOut,
      stalledMs: Math.round(stalledMs),
      deadlock: nested !== undefined,
      holderCount: holders.length,
      holders: groups.flatMap((group) => describeHolders(group, now)).slice(0, SHOWN_GROUPS),
      ...(pool instanceof DriverPool && { driver: pool.driver }),
    },
  };
}

function diagnose(
  { words, kind }: Pool,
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
  const { leases, state } = suspects;
  const taken =
    kind !== 'driver'
      ? `the pool is taken up by ${plural(holders.length, 'stuck request')}`
      : `every ${words.connection} is borrowed, ${leases.length} of ${holders.length} at one line (${state})`;
  if (deadlock) {
    return [`${taken}. This is a deadlock: the holders wait for the same pool`, `${words.reuse} ${NO_LARGER_POOL}`];
  }
  if (leases[0].isSubscribed)
    return [taken, `Give each subscriber a ${words.connection} of its own, outside the pool, or let them share one.`];
  return [taken, `${words.release} ${words.reuse} ${NO_LARGER_POOL}`];
}
