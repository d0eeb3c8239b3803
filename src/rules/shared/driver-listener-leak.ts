// What listener-leak says of a driver's pool and its connections.
import type { AddedListener, DriverPool } from '../../model/driver-pool';
import type { Events } from '../../model/events';
import { defer, patience } from '../../model/patience';
import type { EventName, Listener } from '../../model/records';
import { firstOutsideNode, placeOf, type Stack } from '../../stacks/frame';
import { upsert } from '../../support/collections';
import { clip, plural } from '../../support/text';
import type { Report } from '../violation';

/** A connection has one borrower at a time, so what several earlier ones have left is a leak. */
const BORROWERS = 4;
/** A pool has many users at once, each of which may have a listener for as long as it runs. */
const POOL_ROUNDS = 10;
const MAX_PER_ROUND = 4;
const MAX_ENTRIES = 48;
const MAX_EVENTS = 16;

interface Entry {
  listener: Listener;
  round: number;
  stack: Stack | null;
}

/** The listeners that were added for one event of one emitter. */
interface Pile {
  entries: Entry[];
  round: number;
  inRound: number;
  /** It has been reported, or a verdict is on its way. */
  judged: boolean;
}

export function driverListenerLeak(report: Report): Partial<Events> {
  const piles = new WeakMap<object, Map<EventName, Pile>>();

  function leak(pool: DriverPool, { connection, event, present }: AddedListener, left: Entry[]): void {
    const name = clip(String(event), 40);
    const count = present().length;
    const stack = left.at(-1)?.stack ?? [];
    const { connection: noun } = pool.words;
    report({
      socket: connection?.socket ?? null,
      peer: pool.peer,
      culprit: firstOutsideNode(stack) ?? null,
      describe: () => ({
        message:
          `${plural(count, `'${name}' listener`)} on one ${pool.driver} ${connection ? noun : 'pool'}: ` +
          (connection
            ? `${left.length} borrowers in turn have each left one behind.`
            : 'they have grown with its use, and none has come off.'),
        event: `'${name}' listener number ${count}`,
        hint: connection
          ? `The ${noun} outlives its borrower. Remove the listener with off() before the ${noun} goes back to its pool.`
          : 'Add the listener once, where the pool is made.',
        stacks: [
          ['added at', stack],
          ['pool made at', pool.origin],
        ],
        details: { event: name, listeners: count, driver: pool.driver },
      }),
    });
  }

  function judge(pool: DriverPool, added: AddedListener, pile: Pile): void {
    const leftBehind = (rounds: number): Entry[] | undefined => {
      pile.entries = stillThere(pile.entries, added.present());
      return fromOneLine(pile.entries, rounds);
    };
    const left = leftBehind(added.connection ? BORROWERS : POOL_ROUNDS);
    if (!left) return;
    pile.judged = true;
    if (added.connection) return leak(pool, added, left);
    pile.judged = defer(patience.longMs, () => {
      const stayed = leftBehind(POOL_ROUNDS);
      pile.judged = stayed !== undefined;
      if (stayed) leak(pool, added, stayed);
    });
  }

  return {
    driverListenerAdded(pool, added) {
      const { connection, event, listener } = added;
      const byEvent = piles.get(connection ?? pool) ?? new Map<EventName, Pile>();
      piles.set(connection ?? pool, byEvent);
      if (!byEvent.has(event) && byEvent.size >= MAX_EVENTS) return;
      const pile = upsert(byEvent, event, () => ({ entries: [], round: -1, inRound: 0, judged: false }));
      if (pile.judged) return;
      const round = connection?.loans ?? pool.acquisitions;
      if (round !== pile.round) {
        Object.assign(pile, { round, inRound: 0 });
        judge(pool, added, pile);
      }
      if (pile.judged || ++pile.inRound > MAX_PER_ROUND) return;
      const isSuspect = pile.entries[0] !== undefined && pile.entries[0].round < round;
      if (pile.entries.push({ listener, round, stack: added.stack(isSuspect) }) > MAX_ENTRIES) pile.entries.shift();
    },
  };
}

/** One function may be there many times, and then stands for as many of the latest entries. */
function stillThere(entries: Entry[], present: Listener[]): Entry[] {
  const counts = new Map<Listener, number>();
  for (const listener of present) counts.set(listener, (counts.get(listener) ?? 0) + 1);
  const kept = entries.toReversed().filter(({ listener }) => {
    const count = counts.get(listener) ?? 0;
    counts.set(listener, count - 1);
    return count > 0;
  });
  return kept.reverse();
}

/** The entries of one line, one for each round, if it has added in that many rounds. */
function fromOneLine(entries: Entry[], rounds: number): Entry[] | undefined {
  if (entries.length < rounds) return undefined;
  const byLine = new Map<string, Map<number, Entry>>();
  for (const entry of entries) {
    const adder = entry.stack && firstOutsideNode(entry.stack);
    if (adder) upsert(byLine, placeOf(adder), () => new Map<number, Entry>()).set(entry.round, entry);
  }
  const found = [...byLine.values()].find(({ size }) => size >= rounds);
  return found && [...found.values()];
}
