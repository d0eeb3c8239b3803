// Finds the program's call behind an async gap. got, ky, the AWS SDK and Next's fetch send a request from a stack that
// no longer shows it. While the window is open, each promise, timer and tick inherits the program's frames from the code
// that made it. That costs a stack for each, so the window opens only on a suspicion, and is capped in time and stacks.
import { now } from '../support/clock';
import { AsyncTracker } from './async-tracker';
import { captureOwn } from './capture';
import type { Stack } from './frame';

const MAX_STACKS = 30_000;
const STACKS_TO_OPEN = 5000;
const STACKS_PER_SECOND = 50;
/** In a bundle, the packages' frames pass for the program's until they are mapped, and so need room too. */
const MAX_CALLERS = 256;
/** Work that has no frame of the program this long after the window opened is taken to be a package's own. */
const SETTLED_MS = 1000;
const NO_CALLER: Stack = [];

let [openedAt, closesAt] = [0, 0];
let stacksLeft = MAX_STACKS;
let always = false;
const callersOfStacks = new WeakMap<Stack, Stack>();

const callers: AsyncTracker<Stack> = new AsyncTracker((inherited, hook) => {
  if (!always && --stacksLeft < 0) return void callers.stopSoon();
  const own = captureOwn(hook);
  return own.length === 0 ? inherited : [...new Set([...own, ...(inherited ?? [])])].slice(0, MAX_CALLERS);
});

/** Opens the window, or keeps it open, for `ms` from now. Returns false if too few stacks are left. */
export function openWindow(ms: number): boolean {
  if (!callers.isOn && stacksLeft < STACKS_TO_OPEN && !always) return false;
  if (!callers.isOn) openedAt = closesAt = now();
  closesAt = Math.max(closesAt, now() + ms);
  callers.runFor(closesAt - now());
  return true;
}

export function closeWindow(): void {
  callers.stop();
  always = false;
}

export function keepWindowOpen(on: boolean): void {
  if (on === always) return;
  closeWindow();
  always = on;
  if (on) openWindow(Infinity);
}

export function refillWindow(elapsedMs: number): void {
  if (!callers.isOn) stacksLeft = Math.min(MAX_STACKS, stacksLeft + (STACKS_PER_SECOND * elapsedMs) / 1000);
}

/** Remembers what led to a stack that has just been taken, if the window is open. */
export function withCallers(stack: Stack): Stack {
  if (!callers.isOn) return stack;
  const chain = callers.current;
  if (chain || always || now() - openedAt >= SETTLED_MS) callersOfStacks.set(stack, chain ?? NO_CALLER);
  return stack;
}

/** The frames that may be the program's and led to the stack, nearest first. Undefined if nobody was looking. */
export function callersBeforeGap(stack: Stack): Stack | undefined {
  return callersOfStacks.get(stack);
}
