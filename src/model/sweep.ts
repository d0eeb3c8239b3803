// The one timer, for everything that waits.
import { refillBudget } from '../stacks/budget';
import { clearInterval, now, paceCoarseClock, setInterval } from '../support/clock';
import { Part } from '../support/health';
import { clock } from './clock';
import { beat } from './event-loop';
import { openSockets, watchedPools } from './registry';
import { atOnce, inSlices, type Work } from './slices';
import type { Visits } from './visits';

/** So that a short patience is kept to within an eighth, and a long one costs no more than a sweep a second. */
const SWEEPS_PER_PATIENCE = 8;
const LONGEST_INTERVAL_MS = 1000;
/** While sockets are open the timer fires this often, since how late it comes tells when the event loop was blocked. */
const PULSE_MS = 100;

export class Sweep {
  private readonly part = new Part('the sweep');
  private timer: NodeJS.Timeout | undefined;
  private intervalMs = 0;
  private pulseMs = 0;
  private lastAt = now();
  private running = false;
  private visits: Visits | undefined;

  constructor(private readonly afterTick: () => void) {
    // V8 would take the clock's fields for constants, and drop the hooks' code at the first sweep.
    this.advanceClock();
  }

  /** Until there is something to visit, the code for it is not loaded. */
  get isNeeded(): boolean {
    return this.visits !== undefined || openSockets.size > 0 || watchedPools.size > 0 || clock.hasTimers;
  }

  setPatience(ms: number): void {
    clock.setPatience(ms);
    this.intervalMs = Math.max(1, Math.min(LONGEST_INTERVAL_MS, Math.floor(ms / SWEEPS_PER_PATIENCE)));
    this.pulseEvery(Math.min(PULSE_MS, this.intervalMs));
  }

  /** A whole sweep right now. With `patienceMs` it is a last one, which waits no longer than that for anything. */
  runNow(patienceMs?: number): void {
    const sweep = (): void => {
      this.advanceClock();
      atOnce(this.visit(null));
    };
    this.part.attempt(patienceMs === undefined ? sweep : () => clock.cutShort(patienceMs, true, sweep));
  }

  stop(): void {
    clearInterval(this.timer);
    clock.takeTimers('all');
  }

  private pulseEvery(ms: number): void {
    if (ms === this.pulseMs) return;
    clearInterval(this.timer);
    this.timer = setInterval(() => this.part.attempt(() => this.pulse()), (this.pulseMs = ms)).unref();
    beat(now(), ms);
  }

  private pulse(): void {
    const at = now();
    beat(at, this.pulseMs);
    paceCoarseClock(at);
    if (at - this.lastAt < this.intervalMs - this.pulseMs / 2) return;
    this.pulseEvery(openSockets.size > 0 ? Math.min(PULSE_MS, this.intervalMs) : this.intervalMs);
    this.tick();
  }

  private tick(): void {
    this.advanceClock();
    if (!this.running) {
      this.running = true;
      const done = (): void => void (this.running = false);
      inSlices(this.visit(this.intervalMs), done, (error) => {
        done();
        this.part.fail(error);
      });
    }
    this.afterTick();
  }

  private advanceClock(): void {
    const elapsed = now() - this.lastAt;
    this.lastAt += elapsed;
    // A tick that comes very late means that the loop was blocked, and then nothing could make progress.
    clock.awakeMs += Math.min(elapsed, 2 * this.intervalMs);
    refillBudget(elapsed);
  }

  private *visit(intervalMs: number | null): Work {
    if (this.isNeeded) yield* (this.visits ??= new (loadVisits().Visits)()).run(intervalMs);
  }
}

export function loadVisits(): typeof import('./visits') {
  return require('./visits') as typeof import('./visits');
}
