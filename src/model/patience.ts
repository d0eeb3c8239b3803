// Time without progress, for the rules that wait.
import { duration } from '../support/text';
import { clock } from './clock';

export const patience = {
  get ms(): number {
    return clock.patienceMs;
  },
  get longMs(): number {
    return clock.longPatienceMs;
  },
  get awakeMs(): number {
    return clock.awakeMs;
  },
};

/** The last sweep cuts both patiences to one length. It tells nothing of what only time can show. */
export function isLastSweep(): boolean {
  return patience.longMs === patience.ms;
}

/** Words for a stall. The last sweep may be the first to see it, and then has no time to tell. */
export function howLong(stalledMs: number): string {
  return patience.ms === 0 ? 'up to the end of the run' : `for ${duration(stalledMs)}`;
}

interface Stall {
  mark: unknown;
  since: number;
  reported: boolean;
}

/** Times how long each subject has shown the same `mark`, which is any value that changes with progress. */
export class Stalls {
  private readonly stalls = new WeakMap<object, Stall>();

  /** `suspect` is false for what stands still in healthy programs too, so that no test waits for it. */
  constructor(private readonly suspect: boolean = true) {}

  /** Calls `expire` once when the stall has lasted `limitMs`. Returns whether that is still to come. */
  wait(subject: object, mark: unknown, limitMs: number, expire: (stalledMs: number) => void): boolean {
    let stall = this.stalls.get(subject);
    if (!stall || stall.mark !== mark) {
      this.stalls.set(subject, (stall = { mark, since: patience.awakeMs, reported: false }));
    }
    if (stall.reported) return false;
    const stalledMs = patience.awakeMs - stall.since;
    if (stalledMs < limitMs) {
      clock.inDoubt ||= this.suspect;
      return true;
    }
    stall.reported = true;
    expire(stalledMs);
    return false;
  }

  has(subject: object): boolean {
    return this.stalls.has(subject);
  }

  forget(subject: object): void {
    this.stalls.delete(subject);
  }
}

/** Runs `check` from a later sweep, or from the last one. Returns false if too many wait already. */
export function defer(delayMs: number, check: (isLastSweep: boolean) => void): boolean {
  return clock.after(delayMs, () => check(clock.isLastSweep));
}
