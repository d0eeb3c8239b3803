// The time as rules see it. The sweep moves it and runs its timers, and a test may set one of its own.
import { currentTick, currentTurn, now } from '../support/clock';

/** The long patience, in patiences. */
export const LONG_PATIENCE = 4;
/** What happens within this time of something else is taken to belong with it, as the steps of one teardown do. */
export const MOMENT_MS = 100;
/** The default patience is too long for what the user is waiting to hear of, such as a connect that has failed. */
const MAX_SHORT_PATIENCE_MS = 5000;
/** A timer may keep a socket's record alive, so a storm must not be able to set any number. */
const MAX_TIMERS = 1000;

export interface RealTime {
  now(): number;
  /** Grows with each turn of the event loop. */
  turn(): number;
  /** Grows each time that the queue of `process.nextTick()` has run. */
  tick(): number;
}

export class Clock implements RealTime {
  /** Leaves out the time during which the event loop was blocked, since nothing could make progress then. */
  awakeMs = 0;
  patienceMs = 30_000;
  /** The limit where the program may well be at work: it has a reader attached, or a question to answer. */
  longPatienceMs = LONG_PATIENCE * this.patienceMs;
  /** The latest sweep has met something that may yet turn out to be stuck. */
  inDoubt = false;
  /** No sweep may follow this one, so every open verdict is settled in it. */
  isLastSweep = false;
  readonly now: () => number;
  readonly turn: () => number;
  readonly tick: () => number;
  private timers: { dueAt: number; run: () => void }[] = [];

  constructor({ now, turn, tick }: RealTime) {
    this.now = now;
    this.turn = turn;
    this.tick = tick;
  }

  get shortPatienceMs(): number {
    return Math.min(this.patienceMs, MAX_SHORT_PATIENCE_MS);
  }

  /** The program has nothing left to run, so whatever waits would wait for ever. */
  get isRunOver(): boolean {
    return this.patienceMs === 0;
  }

  get hasTimers(): boolean {
    return this.timers.length > 0;
  }

  setPatience(ms: number): void {
    this.patienceMs = ms;
    this.longPatienceMs = LONG_PATIENCE * ms;
  }

  /** Runs `sweep` with both patiences cut to `limitMs`. It then tells nothing that only time can show. */
  cutShort(limitMs: number, isLastSweep: boolean, sweep: () => void): void {
    const { patienceMs } = this;
    this.patienceMs = this.longPatienceMs = limitMs;
    this.isLastSweep = isLastSweep;
    try {
      sweep();
    } finally {
      this.setPatience(patienceMs);
      this.isLastSweep = false;
    }
  }

  /** Has a later sweep call `run`, or else the last one. Returns false if too many wait already. */
  after(delayMs: number, run: () => void): boolean {
    return this.timers.length < MAX_TIMERS && this.timers.push({ dueAt: this.awakeMs + delayMs, run }) > 0;
  }

  takeTimers(which: 'due' | 'all'): (() => void)[] {
    const limit = which === 'all' ? Infinity : this.awakeMs;
    const taken = this.timers.filter(({ dueAt }) => dueAt <= limit);
    this.timers = this.timers.filter(({ dueAt }) => dueAt > limit);
    this.inDoubt ||= this.hasTimers;
    return taken.map(({ run }) => run);
  }
}

/** The thread's own. Rules do not import it: they get theirs from the engine. */
export const clock = new Clock({ now, turn: currentTurn, tick: currentTick });
