// What double-release and use-after-release say of a driver's connection.
import type { PooledConnection } from '../../model/driver-pool';
import type { Misuse } from '../../model/late-use';
import { callerOf, sameFunction } from '../../stacks/callers';
import type { Culprit, LabelledStack, Report } from '../violation';

const OUTCOMES = {
  accepted: 'The pool takes it back, and may now lend it to two borrowers at once.',
  refused: 'The driver refuses that while it is idle, but not once it has a new borrower.',
  ignored: 'The driver ignores that while it is idle, but not once it has a new borrower.',
};

export function driverDoubleRelease(report: Report, misuse: Misuse): void {
  const { connection } = misuse;
  const { words } = connection.pool;
  const outcome =
    misuse.outcome === 'refused' && connection.borrowed ? 'The driver refuses that.' : OUTCOMES[misuse.outcome];
  const hint =
    `Call ${misuse.method}() exactly once for each ${words.connection} that you borrow, in one place that every ` +
    'path reaches, such as a finally block. Remove the other calls.';
  reportMisuse(
    report,
    connection,
    misuse,
    `${misuse.method}() was called a second time for a ${whatNow(connection)}. ${outcome}`,
    hint,
  );
}

export function driverUseAfterRelease(report: Report, misuse: Misuse): void {
  const { connection } = misuse;
  const { words } = connection.pool;
  const message = `${misuse.method}() was called after the release of a ${whatNow(connection)}. It may run in somebody else's transaction.`;
  const hint = `Await all work on the ${words.connection} before you release it. Work that is to go on afterwards can use pool.query().`;
  reportMisuse(report, connection, misuse, message, hint);
}

function whatNow({ pool, borrowed }: PooledConnection): string {
  return `${pool.driver} ${pool.words.connection} that ${borrowed ? 'has a new borrower' : 'is back in its pool'}`;
}

function reportMisuse(
  report: Report,
  connection: PooledConnection,
  misuse: Misuse,
  message: string,
  hint: string,
): void {
  const { method, stack, by } = misuse;
  const { pool, socket, borrowed, previousBorrow } = connection;
  const releaser = callerOf(by?.releasedAt);
  // Borrowers share one object, so a late release by the one before passes for this one's, who then looks guilty.
  const earlier = by === connection.borrow ? (previousBorrow?.origin ?? null) : null;
  const isVictim = sameFunction(releaser, callerOf(earlier)) && !sameFunction(releaser, callerOf(by?.origin));
  const culprit: Culprit = isVictim ? (releaser ?? null) : stack ? (callerOf(stack) ?? null) : 'unknown';
  const call: LabelledStack = [`${method}() called at`, stack];
  report({
    socket,
    lease: connection.borrow ?? undefined,
    peer: pool.peer,
    culprit,
    describe: () => ({
      message,
      event: `${method}()`,
      hint: isVictim
        ? `An earlier borrower has released the ${pool.words.connection} once too often. Let it do so only once.`
        : hint,
      stacks: [
        ...(isVictim
          ? [['released by an earlier borrower at', by?.releasedAt], call]
          : [call, ['released at', by?.releasedAt]]),
        ['borrowed at', by?.origin],
        ['now borrowed at', borrowed ? connection.borrow?.origin : null],
      ] as LabelledStack[],
      details: { driver: pool.driver },
    }),
  });
}
