// Things that wait in vain, as one sweep after another finds them: is their number growing, or does it only turn over?
import type { Clock } from '../../model/clock';
import type { Pool } from '../../model/records';

/** Fewer are a few unlucky calls. */
export const FEWEST_PILED = 8;
/** One burst is a fan-out. A pile rises in sweep after sweep. */
const FEWEST_STEPS = 4;
/** In patiences. Long polls that start one after another level off sooner. */
const GROWING = 3;
/** If a larger share of them ends, they do get their answers or have their deadlines. */
const TURNOVER = 0.1;

export class Pileup {
  /** As of the last sweep. */
  size = 0;
  /** It was at this size when it was last reported. */
  reportedSize = 0;
  private counted = new WeakSet();
  private before = 0;
  private readonly queued = new Map<number, number>();
  private round = { met: 0, added: 0 };
  private growth = { added: 0, left: 0, steps: 0, firstAt: 0, lastAt: 0 };

  meet(waiter: object): void {
    this.round.met++;
    if (!this.counted.has(waiter)) this.round.added++;
    this.counted.add(waiter);
  }

  /** Calls that wait behind those that were met. */
  meetQueue({ id }: Pool, waiting: number): void {
    this.queued.set(id, waiting);
  }

  /** Returns true if it is to be reported now: at first, and then each time that it has doubled. */
  endSweep({ awakeMs, patienceMs }: Clock): boolean {
    const { round, growth } = this;
    const size = round.met > 0 ? [...this.queued.values()].reduce((sum, waiting) => sum + waiting, round.met) : 0;
    this.queued.clear();
    growth.added += round.added;
    growth.left += this.before + round.added - round.met;
    if (size > this.size) {
      if (growth.steps++ === 0) growth.firstAt = awakeMs;
      growth.lastAt = awakeMs;
    }
    this.size = size;
    this.before = round.met;
    this.round = { met: 0, added: 0 };
    if (growth.left > TURNOVER * growth.added) this.growth = { added: 0, left: 0, steps: 0, firstAt: 0, lastAt: 0 };
    const grows = this.growth.steps >= FEWEST_STEPS && growth.lastAt - growth.firstAt >= GROWING * patienceMs;
    if (!grows || size < Math.max(FEWEST_PILED, 2 * this.reportedSize)) return false;
    this.reportedSize = size;
    return true;
  }
}
