// When a failure is told: a new one at once, and its repeats ever more rarely, as those of findings are.
import { FIRST_PAUSE_MS, LONGEST_PAUSE_MS } from '../findings/repeats';
import { now } from '../support/clock';
import { drop } from '../support/health';
import type { Entry } from './entry';

/** A crawler may fail in thousands of different ways a second. Past this many, new ones wait for a flush. */
const BURST = 200;
const PER_FLUSH = 20;

interface Told {
  count: number;
  pauseMs: number;
  dueAt: number;
}

export class Pace {
  private readonly told = new WeakMap<Entry, Told>();
  private left = BURST;

  /** `tell` gets the count since it was last called for that entry. */
  constructor(private readonly tell: (entry: Entry, count: number, isRepeat: boolean) => void) {}

  occurred(entry: Entry): void {
    const isRound = !this.told.has(entry) || Number.isInteger(Math.log10(entry.count));
    if (isRound && this.left > 0) this.send(entry, 1);
  }

  flush(entries: readonly Entry[], force: boolean): void {
    this.left = Math.min(BURST, this.left + PER_FLUSH);
    for (const entry of entries) {
      const { count = 0, dueAt = 0 } = this.told.get(entry) ?? {};
      if (entry.count > count && (force || (this.left > 0 && now() >= dueAt))) this.send(entry, 2);
    }
  }

  /** It has left the log. */
  forget(entry: Entry): void {
    const untold = entry.count - (this.told.get(entry)?.count ?? 0);
    if (untold > 0 && this.left < BURST) drop('failures', untold);
  }

  private send(entry: Entry, pauseFactor: number): void {
    const before = this.told.get(entry);
    const pauseMs = Math.min(LONGEST_PAUSE_MS, before ? before.pauseMs * pauseFactor : FIRST_PAUSE_MS);
    this.left = Math.max(0, this.left - 1);
    this.told.set(entry, { count: entry.count, pauseMs, dueAt: now() + pauseMs });
    this.tell(entry, entry.count - (before?.count ?? 0), before !== undefined);
  }
}
