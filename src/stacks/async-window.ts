// Finds the program's call behind an async gap. got, ky, the AWS SDK and Next's fetch send a request from a stack that
// no longer shows it. While the window is open, each promise, timer and tick inherits the program's frames from the code
// that made it. That costs a stack for each, so the window opens only on a suspicion, and is capped in time and stacks.
import { createHook, executionAsyncResource, type AsyncHook } from 'node:async_hooks';
import { clearTimeout, now, setImmediate, setTimeout } from '../support/clock';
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

let hook: AsyncHook | undefined;
let open: { since: number; until: number; timer?: NodeJS.Timeout; callers: WeakMap<object, Stack> } | undefined;
let stacksLeft = MAX_STACKS;
let always = false;
const callersOfStacks = new WeakMap<Stack, Stack>();

/** Opens the window, or keeps it open, for `ms` from now. Returns false if too few stacks are left. */
export function openWindow(ms: number): boolean {
  if (!open && stacksLeft < STACKS_TO_OPEN && !always) return false;
  open ??= { since: now(), until: 0, callers: new WeakMap() };
  (hook ??= createHook({ init })).enable();
  if (always || now() + ms <= open.until) return true;
  open.until = now() + ms;
  clearTimeout(open.timer);
  open.timer = setTimeout(closeWindow, ms).unref();
  return true;
}

export function closeWindow(): void {
  hook?.disable();
  clearTimeout(open?.timer);
  open = undefined;
  always = false;
}

export function keepWindowOpen(on: boolean): void {
  if (on === always) return;
  closeWindow();
  always = on;
  if (on) openWindow(0);
}

export function refillWindow(elapsedMs: number): void {
  if (!open) stacksLeft = Math.min(MAX_STACKS, stacksLeft + (STACKS_PER_SECOND * elapsedMs) / 1000);
}

/** Remembers what led to a stack that has just been taken, if the window is open. */
export function withCallers(stack: Stack): Stack {
  if (!open) return stack;
  const chain = open.callers.get(executionAsyncResource());
  if (chain || always || now() - open.since >= SETTLED_MS) callersOfStacks.set(stack, chain ?? NO_CALLER);
  return stack;
}

/** The frames that may be the program's and led to the stack, nearest first. Undefined if nobody was looking. */
export function callersBeforeGap(stack: Stack): Stack | undefined {
  return callersOfStacks.get(stack);
}

/** A hook that disables itself while it runs leaves V8's promise hooks on for good. */
function closeFromHook(): void {
  clearTimeout(open?.timer);
  open = undefined;
  setImmediate(() => open ?? hook?.disable()).unref();
}

function init(_id: number, _type: string, _trigger: number, resource: object): void {
  // Node ends the process if this throws.
  try {
    if (!open) return;
    if (!always && --stacksLeft < 0) return closeFromHook();
    const inherited = open.callers.get(executionAsyncResource());
    const own = captureOwn(init);
    const chain = own.length === 0 ? inherited : [...new Set([...own, ...(inherited ?? [])])].slice(0, MAX_CALLERS);
    // Node uses some resources again, such as a timer that is refreshed.
    if (chain) open.callers.set(resource, chain);
    else open.callers.delete(resource);
  } catch {
    // The stack is full. This resource goes without callers.
  }
}
