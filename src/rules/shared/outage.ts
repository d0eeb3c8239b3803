// The losses of connections to one peer, and the dials that follow them.
import type { RealTime } from '../../model/clock';

/** A redial within this time has had no pause, or only a timer of 0 or 1 ms. */
const NO_PAUSE_MS = 3;
/** A busy machine delays some, so a run needs only half its redials that quick, and this pause on average. */
const MEAN_PAUSE_MS = 6;
/** The first few redials of a run may all be slow, as the code for them is still cold. */
const SLACK = 5;
/** A peer that is never redialled must not cost memory for each loss. */
const MAX_UNANSWERED = 1000;
/** With fewer dials than this, chance decides their pace. */
const FIRST_CHECKPOINT = 8;

function newRun(): { since: number; quick: number; slow: number; pausedMs: number } {
  return { since: 0, quick: 0, slow: 0, pausedMs: 0 };
}

/** One dial, made while its lineage was followed. */
export class Attempt {
  lost = false;
  /** The dials that its loss has led to. */
  redials = 0;
  /** Of those, the ones that were redialled twice in their turn. */
  forks = 0;

  constructor(
    readonly outage: Outage,
    public parent: Attempt | null,
  ) {
    // No more than two generations are looked back on.
    if (parent?.parent) parent.parent.parent = null;
  }
}

export class Outage {
  readonly since: number;
  dials = 0;
  /** From the loss that the latest dial answers to that dial. */
  pauseMs = 0;
  /** The latest run of failures that were redialled without a pause. */
  run = newRun();
  /** The losses that no dial has followed yet, oldest first. */
  private readonly unanswered: { at: number; failed: boolean }[] = [];
  private lastLossAt: number;
  /** Not redacted: it is only compared. */
  private lastPath: string | undefined;
  private checkpoint = { dials: FIRST_CHECKPOINT / 2, elapsedMs: 0 };

  constructor(private readonly time: RealTime) {
    this.since = this.lastLossAt = time.now();
  }

  lose(failed: boolean): void {
    this.lastLossAt = this.time.now();
    if (this.unanswered.length < MAX_UNANSWERED) this.unanswered.push({ at: this.lastLossAt, failed });
  }

  /** Returns true if the dials look like multiplying: this one answers no loss, or their pace has doubled. */
  dial(path: string | undefined): boolean {
    const at = this.time.now();
    const loss = this.unanswered.shift();
    this.dials++;
    this.pauseMs = at - (loss?.at ?? this.lastLossAt);
    // The next item of a batch is no retry.
    const repeats = path === this.lastPath;
    this.lastPath = path;
    const { run } = this;
    if (!loss?.failed || !repeats || this.pauseMs > NO_PAUSE_MS) run.slow++;
    else if (run.quick++ === 0) run.since = at;
    run.pausedMs += this.pauseMs;
    const meanHolds = run.pausedMs <= MEAN_PAUSE_MS * (run.quick + run.slow + SLACK);
    if (!meanHolds || run.slow > run.quick + SLACK) this.run = newRun();
    return this.speedsUp(at - this.since) || !loss;
  }

  /** At a steady pace, twice the dials take twice the time. */
  private speedsUp(elapsedMs: number): boolean {
    const before = this.checkpoint;
    if (this.dials < before.dials) return false;
    this.checkpoint = { dials: 2 * this.dials, elapsedMs };
    return this.dials >= FIRST_CHECKPOINT && elapsedMs < 1.75 * before.elapsedMs;
  }
}
