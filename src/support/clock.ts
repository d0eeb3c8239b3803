// Taken at load, so that fake timers which a test installs later neither stop nor drive the tracer.
// A bundle that loads later must not import this file: its copy would have other timers, and another zero.
const timers = require('node:timers') as typeof import('node:timers');

export const { setInterval, clearInterval, setTimeout, clearTimeout, setImmediate } = timers;
export const { nextTick } = process;
const { queueMicrotask } = globalThis;
export const RealDate = Date;

const { hrtime } = process;
const [startSeconds] = hrtime();

/** Milliseconds on a monotonic clock. */
export function preciseNow(): number {
  const time = hrtime();
  return (time[0] - startSeconds) * 1000 + time[1] / 1e6;
}

/** The same in whole milliseconds, which a record can hold without a box around the number. */
export function now(): number {
  return Math.floor(preciseNow());
}

/** With more reads than this in a millisecond, each few of them share one. */
const READS_PER_MS = 2;
const MOST_SHARED = 32;

const coarse = { ms: 0, left: 0, shared: 1, reads: 0, since: 0 };

/**
 * For the stamps that healthy traffic leaves. In a quiet process it is exact, and in a busy one right to a millisecond or
 * so. Only as the load stops may a few stamps be as old as the last `paceCoarseClock()`.
 */
export function coarseNow(): number {
  if (--coarse.left <= 0) {
    coarse.reads += coarse.left = coarse.shared;
    coarse.ms = now();
  }
  return coarse.ms;
}

export function paceCoarseClock(at: number): void {
  const perMs = (coarse.reads - coarse.left) / Math.max(1, at - coarse.since);
  Object.assign(coarse, {
    shared: Math.min(MOST_SHARED, Math.max(1, Math.floor(perMs / READS_PER_MS))),
    left: 0,
    reads: 0,
    since: at,
  });
}

export function holdEventLoop(): () => void {
  const timer = setInterval(() => undefined, 1000);
  return () => clearInterval(timer);
}

/** Makes a number that has grown by the time `schedule` has run its callback. It costs nothing until it is read. */
function counter(schedule: (advance: () => void) => void): () => number {
  let count = 0;
  let scheduled = false;
  const advance = (): void => {
    count++;
    scheduled = false;
  };
  return () => {
    if (!scheduled) schedule(advance);
    scheduled = true;
    return count;
  };
}

export const currentTick = counter((advance) => nextTick(advance));
export const currentTurn = counter((advance) => setImmediate(advance).unref());
/** Stays the same through a callback of the event loop, and the ticks and promises that follow from it. */
export const currentCallback = counter((advance) => queueMicrotask(() => nextTick(advance)));

const currentMicrotask = counter(queueMicrotask);

/** Stays the same only within one synchronous run: it also grows across an `await`. */
export const currentStep = (): number => currentTick() + currentMicrotask();
