import { DriverPool, type Borrow } from '../model/driver-pool';
import { callerKey } from '../stacks/callers';
import type { Stack } from '../stacks/frame';
import { remember, upsert } from '../support/collections';
import { duration, plural } from '../support/text';
import { callChain } from './groups';
import type { Rule } from './rule';
import { blameGroup, groupByLine, helpersOf, stacksOfGroups, suspectHolder } from './shared/holders';

/** Fewer are taken for connections that are held on purpose, unless the pool is too small to show that many. */
const MANY = 5;
const MANY_IN_A_SMALL_POOL = 3;
/** A pause this many times as long as any that has ended is no longer like those. */
const UNLIKE = 2;
/** Enough to show how long a pool's usual borrowers pause. */
const MAX_PAUSES = 16;

/** A borrow, as the sweeps have seen it. */
interface Watched {
  borrow: Borrow;
  firstSeenAt: number;
  stillMs: number;
  /** By this rule, or by `pool-starvation` with all the other holders. */
  reported: boolean;
}

interface History {
  out: Map<Borrow, Watched>;
  /** The latest pauses that have ended by themselves. */
  pauses: { origin: Stack | null; ms: number }[];
}

export const unreleasedConnection: Rule = {
  id: 'unreleased-connection',
  severity: 'warning',
  summary: "Connections are borrowed from a driver's pool, and not given back.",
  hint: 'Release each borrowed connection in a finally block, and end each transaction on every path.',
  hears: ['poolSwept'],

  create(report, engine) {
    const { clock } = engine;
    const histories = new WeakMap<DriverPool, History>();
    const isDue = ({ reported, stillMs }: Watched): boolean => !reported && stillMs >= clock.longPatienceMs;

    function unreleased(pool: DriverPool, left: Watched[], message: string): void {
      for (const watched of left) watched.reported = true;
      const groups = groupByLine(
        pool,
        left.map(({ borrow }) => borrow),
      );
      if (!groups[0]) return;
      const { words, driver, limit } = pool;
      const borrowed = pool.borrows.length;
      report({
        ...blameGroup(groups[0]),
        peer: pool.peer,
        describe: () => ({
          message: `${message} ${borrowed}${limit < Infinity ? ` of the pool's ${limit}` : ''} ${borrowed === 1 ? 'is' : 'are'} out.`,
          event: `${words.connection} still borrowed`,
          hint: words.release,
          stacks: [...stacksOfGroups(groups, clock.now()), ['pool made at', pool.origin]],
          details: { driver, unreleased: left.length, borrowed, limit: limit < Infinity ? limit : null },
        }),
      });
    }

    function update({ borrows }: DriverPool, { out, pauses }: History): void {
      for (const borrow of borrows)
        upsert(out, borrow, () => ({ borrow, firstSeenAt: clock.awakeMs, stillMs: 0, reported: false }));
      let hasStarved = false;
      for (const [borrow, watched] of out) {
        if (!borrow.isOut || borrow.awaitsServer) engine.forget(borrow);
        if (!borrow.isOut) out.delete(borrow);
        const stillMs = engine.stillFor(borrow, borrow.progress);
        const hasResumed = stillMs < watched.stillMs && (borrow.isOut || !borrow.socket?.destroyed);
        if (hasResumed && watched.stillMs >= clock.patienceMs)
          remember(pauses, { origin: borrow.origin, ms: watched.stillMs }, MAX_PAUSES);
        watched.stillMs = stillMs;
        hasStarved ||= !watched.reported && engine.reportsOn(borrow).includes('pool-starvation');
      }
      if (hasStarved) for (const watched of out.values()) watched.reported = true;
    }

    /** Nobody is left who could end the transaction. */
    function checkCollected(pool: DriverPool, watched: Watched): void {
      const { handle, inTransaction } = watched.borrow;
      if (watched.reported || !handle || handle.deref() || !inTransaction) return;
      const what = `A ${pool.driver} ${pool.words.connection} is still in its transaction, and its borrower has been garbage-collected`;
      unreleased(pool, [watched], `${what}, so nothing can commit or release it.`);
    }

    function checkGrowth(pool: DriverPool, still: Watched[], { pauses }: History): void {
      const many = Math.max(MANY_IN_A_SMALL_POOL, Math.min(MANY, pool.limit - 1));
      if (still.length < many || !still.some(isDue)) return;
      const helpers = helpersOf(pool);
      const returning = new Set(pool.returned.map(({ origin }) => callChain(origin)));
      for (const [line, alike] of byLine(still, helpers)) {
        const usual = pauses.filter(({ origin }) => callerKey(origin, helpers) === line).map(({ ms }) => ms);
        const left = alike.filter(({ stillMs }) => stillMs >= UNLIKE * Math.max(0, ...usual));
        const due = left.filter(isDue);
        if (left.length < many || due.length === 0) continue;
        const mayReturn = left.some(({ borrow: { origin } }) => origin && returning.has(callChain(origin)));
        if (!hasRisen(left, many) && !(mayReturn && due.length >= many)) continue;
        const oldestMs = Math.max(...due.map(({ stillMs }) => stillMs));
        const what = `${plural(left.length, `${pool.driver} ${pool.words.connection}`)} borrowed at one line`;
        unreleased(
          pool,
          left,
          `${what} have not come back and have nothing in flight, the oldest for ${duration(oldestMs)}.`,
        );
      }
    }

    /** They were borrowed over several sweeps and at least one patience, unlike a fixed set that is taken at the start. */
    function hasRisen(left: Watched[], many: number): boolean {
      const times = new Set(left.map(({ firstSeenAt }) => firstSeenAt));
      const spanMs = Math.max(...times) - Math.min(...times);
      return times.size >= Math.max(MANY_IN_A_SMALL_POOL, many - 1) && spanMs >= clock.patienceMs;
    }

    function checkClosing(pool: DriverPool, out: Watched[]): void {
      const mark = `${out.length} ${out.reduce((sum, { borrow }) => sum + borrow.progress, 0)}`;
      const stalledMs = engine.stalled(pool, mark, clock.longPatienceMs);
      if (stalledMs === null) return;
      const left = out.filter(({ reported }) => !reported);
      const what = plural(left.length, `borrowed ${pool.words.connection}`);
      unreleased(
        pool,
        left,
        `${pool.words.close} has waited ${engine.howLong(stalledMs)} for ${what} with nothing in flight.`,
      );
    }

    return {
      poolSwept(pool) {
        if (!(pool instanceof DriverPool)) return false;
        const history = histories.get(pool) ?? { out: new Map<Borrow, Watched>(), pauses: [] };
        histories.set(pool, history);
        update(pool, history);
        const out = [...history.out.values()];
        // Some drivers close what is borrowed too, and wait for nothing.
        if (out.length === 0 || (pool.wasClosed() && pool.usage().active === 0)) return false;
        if (pool.wasClosed()) {
          if (!out.some(({ borrow }) => borrow.awaitsServer)) checkClosing(pool, out);
          return true;
        }
        const quiet = out.filter(({ borrow, stillMs }) => stillMs > 0 && !borrow.isSubscribed);
        for (const { borrow, reported } of quiet) if (!reported) suspectHolder(borrow);
        const still = quiet.filter(({ stillMs }) => stillMs >= clock.patienceMs);
        for (const watched of still) checkCollected(pool, watched);
        checkGrowth(pool, still, history);
        return true;
      },
    };
  },
};

/** Those without a stack go with the line that was sampled after them, since it is they that had the budget spent on it. */
function byLine(still: Watched[], helpers: Set<string>): Map<string, Watched[]> {
  const lines = new Map<string, Watched[]>();
  let later = '';
  for (const watched of still.toSorted((one, other) => other.borrow.acquiredAt - one.borrow.acquiredAt)) {
    later = callerKey(watched.borrow.origin, helpers) || later;
    upsert(lines, later, () => []).push(watched);
  }
  return lines;
}
