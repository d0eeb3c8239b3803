import type { ClientExchange } from '../model/exchange';
import { howLong, patience, Stalls } from '../model/patience';
import type { PoolRecord, Queue } from '../model/pool';
import { nearestOwn } from '../stacks/frame';
import { now } from '../support/clock';
import { duration, plural } from '../support/text';
import { blameRequest, suspect } from './blame';
import { OWNERSHIP_FAULTS, type Culprit, type LabelledStack, type Rule } from './rule';

const HOLDERS_SHOWN = 5;

export const poolStarvation: Rule = {
  id: 'pool-starvation',
  severity: 'error',
  summary: 'Requests wait for a socket, and the queue does not move.',
  hint:
    'A socket goes back to its pool only when its request is ended and its response is read to the end. ' +
    'Do both on every path. A larger pool only puts the hang off.',
  hiddenBy: OWNERSHIP_FAULTS,

  create(report) {
    const stalls = new Stalls();
    /** A stand-in for each stuck queue, which the stalls can hold weakly. */
    const stuck = new WeakMap<PoolRecord, Map<string, object>>();

    function starved(pool: PoolRecord, { waiting, peer, holders, first }: Queue, stalledMs: number): void {
      const [holder] = holders.toSorted((one, other) => Number(!one.origin) - Number(!other.origin));
      const fallback = first?.origin ?? pool.root.origin;
      const culprit: Culprit = holder ? blameRequest(holder) : fallback && (nearestOwn(fallback) ?? null);
      const held = (exchange: ClientExchange): string =>
        `${exchange.label()} for ${duration(now() - exchange.acquiredAt)}, ${whyHeld(exchange)}`;
      const shown = holders.slice(0, HOLDERS_SHOWN);
      report({
        socket: holder?.socket ?? null,
        exchange: holder,
        peer,
        culprit,
        describe: () => ({
          message:
            `The queue of ${plural(waiting, 'request')} for ${peer?.name ?? 'a server'} has not moved ${howLong(stalledMs)}: ` +
            (holder
              ? `the pool is taken up by ${plural(holders.length, 'stuck request')}.`
              : 'no request holds a socket, and none is being opened.'),
          event: `${plural(waiting, 'request')} still waiting`,
          hint: holder
            ? undefined
            : "The pool counts a connection that it no longer has. Check its limits and its package's later releases.",
          stacks: [
            ...[...new Set([holder ?? [], shown].flat())].map((exchange): LabelledStack => [
              `held by ${held(exchange)}, sent at`,
              exchange.origin,
            ]),
            ['a waiting request was sent at', first?.origin],
            ['pool made at', pool.root.origin],
          ],
          details: { waiting, stalledMs, holderCount: holders.length, holders: shown.map(held) },
        }),
      });
    }

    return {
      sweepPool(pool, allQueues) {
        const queues = allQueues.filter((queue) => !queue.connecting && !queue.holders.some((one) => one.awaitsServer));
        if (queues.length === 0) {
          stuck.delete(pool);
          return false;
        }
        const before = stuck.get(pool);
        const subjects = new Map<string, object>();
        for (const queue of queues) {
          const subject = before?.get(queue.name) ?? {};
          subjects.set(queue.name, subject);
          queue.holders.forEach(suspect);
          const moved = queue.holders.reduce((sum, one) => sum + one.readMark() + (one.upload()?.sent ?? 0), 0);
          stalls.wait(subject, `${queue.turn} ${moved}`, patience.ms, (ms) => starved(pool, queue, ms));
        }
        stuck.set(pool, subjects);
        return true;
      },
    };
  },
};

function whyHeld(holder: ClientExchange): string {
  return holder.reading() === 'none' ? 'never ended' : `${holder.status} response unread`;
}
