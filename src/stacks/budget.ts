// Decides which "how did we get here" stacks are taken: all in a quiet process, a sample in a busy one.
import { keepingLastMatch } from '../support/last-match';
import { refillWindow, withCallers } from './async-window';
import { capture } from './capture';
import type { Stack } from './frame';

const BURST = 500;
const PER_SECOND = 20;
/** Past this demand the samples are a small share anyway, and a rule that misses one has to ask for the next. */
const BUSY_PER_SECOND = 200;
const PER_SECOND_WHILE_BUSY = 2;
const RESERVE = 20_000;
const RESERVE_PER_SECOND = 300;
const FOCUS_MS = 60_000;
const MAX_SUSPECT_ROUTES = 32;

let always = false;
let reserve = RESERVE;
const budgets: StackBudget[] = [];

/** Each kind of stack has its own budget, so that a frequent kind cannot starve a rare one. */
export class StackBudget {
  private left = BURST;
  /** The part of a stack that is left over from a refill. A fraction in `left` would make V8 drop its callers' code. */
  private credit = 0.5;
  private refused = 0;
  private focusMs = 0;
  private readonly suspectRoutes = new Set<string>();

  constructor(private readonly depth: number) {
    budgets.push(this);
  }

  /** The stack of the hooked call, or null if the budget is spent. `path` is that of the request, if there is one. */
  sample(path?: string): Stack | null {
    return this.grants(path) ? withCallers(capture(this.depth)) : null;
  }

  grants(path?: string): boolean {
    if (this.left >= 1) {
      this.left--;
      return true;
    }
    this.refused++;
    if (this.focusMs <= 0) return always;
    // Half of the reserve is kept for the suspect routes, whose next fault may be long in coming.
    const suspect = path !== undefined && this.suspectRoutes.has(routeOf(path));
    return spendReserve(suspect ? 0 : RESERVE / 2);
  }

  /** Takes nothing if it has stacks left. For a hook that has to read the program's objects to know whether it wants one. */
  refuses(): boolean {
    return this.left < 1 && this.focusMs <= 0 && !this.grants();
  }

  /** A rule has missed a stack of this kind: spend the reserve on the next ones. */
  focus(path?: string): void {
    this.focusMs = FOCUS_MS;
    if (path !== undefined && this.suspectRoutes.size < MAX_SUSPECT_ROUTES) this.suspectRoutes.add(routeOf(path));
  }

  refill(elapsedMs: number): void {
    const seconds = elapsedMs / 1000;
    const rate = this.refused > BUSY_PER_SECOND * seconds ? PER_SECOND_WHILE_BUSY : PER_SECOND;
    this.left = Math.min(BURST, this.left + Math.floor((this.credit += rate * seconds)));
    this.credit %= 1;
    this.refused = 0;
    this.focusMs = Math.max(0, this.focusMs - elapsedMs);
    if (this.focusMs === 0) this.suspectRoutes.clear();
  }
}

export const budget = {
  socket: new StackBudget(24),
  request: new StackBudget(32),
  // The caller of fetch() is up to 28 frames down.
  dispatch: new StackBudget(48),
  response: new StackBudget(16),
  pool: new StackBudget(24),
  // A driver's connection that the program must give back, and one that the driver borrows for a single query.
  borrow: new StackBudget(32),
  query: new StackBudget(32),
  listener: new StackBudget(12),
  pipe: new StackBudget(16),
  timeout: new StackBudget(16),
  reader: new StackBudget(16),
  upgrade: new StackBudget(16),
  close: new StackBudget(12),
  // The call that ends something before its work is done.
  ending: new StackBudget(24),
  // For each message, as many short ones as it gets listeners.
  apm: new StackBudget(0),
  // Of an emitter with no class of its own, which may be a pool's.
  emitter: new StackBudget(12),
  // Not a stack, but two system calls for each socket.
  addresses: new StackBudget(0),
};

/** For a call that is rare or already suspect. Only a flood of them goes without a stack. */
export function stackFromReserve(): Stack | null {
  return spendReserve(0) ? withCallers(capture()) : null;
}

export function refillBudget(elapsedMs: number): void {
  reserve = Math.min(RESERVE, reserve + (RESERVE_PER_SECOND * elapsedMs) / 1000);
  for (const stackBudget of budgets) stackBudget.refill(elapsedMs);
  refillWindow(elapsedMs);
}

export function takeEveryStack(on: boolean): void {
  always = on;
}

function spendReserve(floor: number): boolean {
  if (reserve < floor + 1) return always;
  reserve--;
  return true;
}

function routeOf(path: string): string {
  return keepingLastMatch(() => path.slice(0, 100).replace(/\?.*|[^/]*\d[^/?]*/gs, ''));
}
