import { DriverPool, type PooledConnection } from '../model/driver-pool';
import { holdOf } from '../model/hold';
import { howLong, patience, Stalls } from '../model/patience';
import { duration, plural } from '../support/text';
import { blameGroup, groupByLine, lineKey, stackOfGroup, suspectHolder } from './shared/holders';
import { OWNERSHIP_FAULTS, type Rule } from './rule';

/** Fewer are taken for connections that are held on purpose, unless the pool is too small to show that many. */
const MANY = 5;
const MANY_IN_A_SMALL_POOL = 3;
/** A pause this many times as long as any that has ended is no longer like those. */
const UNLIKE = 2;

export const unreleasedConnection: Rule = {
  id: 'unreleased-connection',
  severity: 'warning',
  summary: "Connections are borrowed from a driver's pool, and not given back.",
  hint: 'Release each borrowed connection in a finally block, and end each transaction on every path.',
  hiddenBy: OWNERSHIP_FAULTS,

  create(report) {
    const stalls = new Stalls();
    /** The number of the loan that has been reported, for each connection. */
    const reported = new WeakMap<PooledConnection, number>();
    const isNews = (loan: PooledConnection): boolean => reported.get(loan) !== loan.loans;

    function unreleased(pool: DriverPool, loans: PooledConnection[], message: string): void {
      for (const loan of loans) reported.set(loan, loan.loans);
      const groups = groupByLine(loans.map(holdOf));
      const [suspects] = groups;
      if (!suspects) return;
      const { words, driver, limit } = pool;
      report({
        socket: suspects.holds[0].socket,
        peer: pool.peer,
        culprit: blameGroup(suspects),
        describe: () => ({
          message: `${message} ${pool.loans.length}${limit < Infinity ? ` of the pool's ${limit}` : ''} ${pool.loans.length === 1 ? 'is' : 'are'} out.`,
          event: `${words.connection} still borrowed`,
          hint: words.release,
          stacks: [...groups.slice(0, MANY).map(stackOfGroup), ['pool made at', pool.origin]],
          details: {
            driver,
            unreleased: loans.length,
            borrowed: pool.loans.length,
            limit: limit < Infinity ? limit : null,
          },
        }),
      });
    }

    /** Nobody is left who could end the transaction. */
    function checkCollected(pool: DriverPool, loan: PooledConnection): void {
      if (!isNews(loan) || !loan.borrow?.handle || loan.borrow.handle.deref() || !loan.inTransaction) return;
      const { driver, words } = pool;
      const what = `A ${driver} ${words.connection} is still in its transaction, and its borrower has been garbage-collected`;
      unreleased(pool, [loan], `${what}, so nothing can commit or release it.`);
    }

    function checkGrowth(pool: DriverPool, still: PooledConnection[]): void {
      const many = Math.max(MANY_IN_A_SMALL_POOL, Math.min(MANY, pool.limit - 1));
      if (still.length < many || !still.some((loan) => isNews(loan) && loan.stillMs >= patience.longMs)) return;
      for (const [line, alike] of byLine(still)) {
        const usualMs = Math.max(
          0,
          ...pool.pauses.filter(({ origin }) => lineKey(origin) === line).map(({ ms }) => ms),
        );
        const left = alike.filter(({ stillMs }) => stillMs >= UNLIKE * usualMs);
        const due = left.filter((loan) => isNews(loan) && loan.stillMs >= patience.longMs);
        if (left.length < many || due.length === 0) continue;
        const mayReturn = pool.returned.some((origin) => lineKey(origin) === line);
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

    function checkClosing(pool: DriverPool, paused: PooledConnection[]): void {
      const mark = `${pool.loans.length} ${paused.reduce((sum, loan) => sum + loan.progress, 0)}`;
      stalls.wait(pool, mark, patience.longMs, (ms) => {
        const left = paused.filter(isNews);
        const what = plural(left.length, `borrowed ${pool.words.connection}`);
        unreleased(pool, left, `${pool.words.close} has waited ${howLong(ms)} for ${what} with nothing in flight.`);
      });
    }

    return {
      poolSwept(pool) {
        if (!(pool instanceof DriverPool) || pool.loans.length === 0) return false;
        const paused: PooledConnection[] = [];
        for (const loan of pool.loans) {
          loan.observe();
          if (pool.reportedAt === pool.acquisitions) reported.set(loan, loan.loans);
          const activity = loan.activity();
          if (activity !== 'query' && activity !== 'unknown') paused.push(loan);
        }
        if (pool.wasClosed()) {
          // Some drivers close what is borrowed too, and wait for nothing.
          if (pool.usage().active === 0) return false;
          if (paused.length === pool.loans.length) checkClosing(pool, paused);
          return true;
        }
        const quiet = paused.filter((loan) => loan.stillMs > 0 && loan.activity() !== 'listening');
        for (const loan of quiet) if (!loan.origin && isNews(loan)) suspectHolder(holdOf(loan));
        const still = quiet.filter(({ stillMs }) => stillMs >= patience.ms);
        for (const loan of still) checkCollected(pool, loan);
        checkGrowth(pool, still);
        return true;
      },
    };
  },
};

/** Those without a stack go with the line that was sampled after them, since it is they that had the budget spent on it. */
function byLine(loans: PooledConnection[]): Map<string, PooledConnection[]> {
  const lines = new Map<string, PooledConnection[]>();
  let later = '';
  for (const loan of loans.toSorted((one, other) => other.borrowedAt - one.borrowedAt)) {
    later = lineKey(loan.origin) || later;
    const alike = lines.get(later) ?? [];
    lines.set(later, alike);
    alike.push(loan);
  }
  return lines;
}

/** They were borrowed over several sweeps and at least one patience, unlike a fixed set that is taken at the start. */
function hasRisen(loans: PooledConnection[], many: number): boolean {
  const times = [...new Set(loans.map(({ borrowedAt }) => borrowedAt))];
  return (
    times.length >= Math.max(MANY_IN_A_SMALL_POOL, many - 1) && Math.max(...times) - Math.min(...times) >= patience.ms
  );
}
