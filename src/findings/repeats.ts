// Folds the repeats of one fingerprint: the first is out at once, and the rest ever more rarely.
import type { Finding } from '../contract/finding';
import { now, RealDate } from '../support/clock';
import type { Reported } from './draft';
import type { Identity } from './identity';

export const FIRST_PAUSE_MS = 10_000;
export const LONGEST_PAUSE_MS = 3_600_000;
const MAX_URGENT = 100;

export class Repeats {
  total = 0;
  private published = 0;
  private nextTotal = 1;
  private urgentLeft = MAX_URGENT;
  private pauseMs = FIRST_PAUSE_MS;
  private dueAt = 0;
  private latest: Reported | null = null;

  constructor(
    private readonly identity: Identity,
    private readonly publish: (reported: Reported, isRepeat: boolean) => void,
  ) {}

  /** Returns true if this occurrence is one to be described and sent. */
  add(count: number, urgent: boolean): boolean {
    this.total += count;
    if (this.total < this.nextTotal && !(urgent && this.urgentLeft-- > 0)) return false;
    while (this.nextTotal <= this.total) this.nextTotal *= 10;
    return true;
  }

  /** Publishes the repeats that have only been counted, if their pause is over or `force` is set. */
  flush(force: boolean): void {
    const { latest } = this;
    if (!latest || this.total === this.published || !(force || now() >= this.dueAt)) return;
    this.pauseMs = Math.min(LONGEST_PAUSE_MS, 2 * this.pauseMs);
    this.send({ ...latest, finding: { ...latest.finding, time: new RealDate().toISOString() } });
  }

  /** The latest finding, with the total as its count. */
  summary(): Finding | undefined {
    return this.latest ? { ...this.latest.finding, count: this.total } : undefined;
  }

  send(reported: Reported): void {
    // While this one waited for its source map, another has taken its count along.
    if (this.total === this.published) return;
    const { fingerprint, culprit, author } = this.identity;
    const isRepeat = this.published > 0;
    const finding = { ...reported.finding, fingerprint, culprit, count: this.total - this.published };
    this.published = this.total;
    this.dueAt = now() + this.pauseMs;
    this.latest = { ...reported, finding, author };
    this.publish(this.latest, isRepeat);
  }
}
