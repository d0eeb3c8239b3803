import { keyOf, type Failure } from '../contract/failure';
import type { Finding } from '../contract/finding';

/** The earliest finding with a fingerprint, with the `count` of them all. */
export interface MergedFinding extends Finding {
  /** The `time` of the latest one. */
  lastTime: string;
}

export class Merger {
  private readonly byFingerprint = new Map<string, MergedFinding>();
  private readonly byLikeness = new Map<string, Failure>();

  /** Also takes what is merged already, as in a JSON report. */
  add(record: Finding | Failure): void {
    if ('rule' in record) this.addFinding(record);
    else this.addFailure(record);
  }

  /** What still waits comes first, and then the most frequent. */
  failures(): Failure[] {
    const rank = ({ by }: Failure): number => Number(by !== 'nobody');
    return [...this.byLikeness.values()].sort((a, b) => rank(a) - rank(b) || b.count - a.count);
  }

  /** The latest has the words that take in the most repeats. */
  private addFailure(failure: Failure): void {
    const known = this.byLikeness.get(keyOf(failure)) ?? { ...failure, count: 0 };
    const [earlier, latest] = isBefore(failure.lastTime, known.lastTime) ? [failure, known] : [known, failure];
    this.byLikeness.set(keyOf(failure), {
      ...latest,
      count: known.count + failure.count,
      firstTime: isBefore(failure.firstTime, known.firstTime) ? failure.firstTime : known.firstTime,
      at: latest.at ?? earlier.at,
      endedAt: latest.endedAt ?? earlier.endedAt,
    });
  }

  private addFinding(finding: Finding & { lastTime?: unknown }): void {
    const lastTime = typeof finding.lastTime === 'string' ? finding.lastTime : finding.time;
    const known = this.byFingerprint.get(finding.fingerprint) ?? { ...finding, count: 0, lastTime };
    this.byFingerprint.set(finding.fingerprint, {
      ...(tellsMore(finding, known) ? finding : known),
      count: known.count + finding.count,
      lastTime: isBefore(known.lastTime, lastTime) ? lastTime : known.lastTime,
    });
  }

  /** Errors first, then the most frequent. */
  findings(): MergedFinding[] {
    const rank = ({ severity }: Finding): number => (severity === 'error' ? 0 : 1);
    return [...this.byFingerprint.values()].sort((a, b) => rank(a) - rank(b) || b.count - a.count);
  }
}

/** A line that only updates the count has no timeline and no stacks, and may be the first in a rotated file. */
function tellsMore(finding: Finding, known: Finding): boolean {
  const [isFull, knownIsFull] = [finding.timeline.length > 0, known.timeline.length > 0];
  return isFull === knownIsFull ? isBefore(finding.time, known.time) : isFull;
}

/** A log pipeline may have moved the times of one file into its own zone. */
function isBefore(time: string, other: string): boolean {
  const gap = Date.parse(other) - Date.parse(time);
  return Number.isNaN(gap) ? time < other : gap > 0;
}
