// Failures that are alike, counted as one.
import type { Likeness } from '../contract/failure';
import type { BadEnd } from '../model/bad-end';
import { callersBeforeGap } from '../stacks/async-window';
import { isOwn, type Stack } from '../stacks/frame';
import { installedFrameOf } from '../stacks/installed';
import { remember } from '../support/collections';
import type { Facts } from './facts';

/** Enough to tell a timeout from chance, and few enough to notice when it has changed. */
const WAITS_KEPT = 8;
/** Too short to show in a sentence. */
const FLOOD_MS = 10;
/** In a flood, the facts of one failure stand for those that follow it within this time. */
const FACTS_LAST_MS = 250;

export class Entry {
  count = 0;
  readonly firstAt: number;
  lastAt: number;
  /** The latest stacks that had a line of the program. */
  origin: Stack | null = null;
  ending: Stack | null = null;
  /** The latest waits, and when each ended. */
  readonly recent: { waitedMs: number; at: number }[] = [];
  shortestMs = Infinity;
  longestMs = 0;

  constructor(
    readonly likeness: Likeness,
    public facts: Facts,
  ) {
    this.firstAt = this.lastAt = facts.at;
  }

  /** In an outage, one that follows so closely on its like, after as long a wait and with no stack, tells nothing new. */
  isFlooding({ close, lease, endedAt }: BadEnd): boolean {
    const { at, waitedMs } = this.facts;
    const isClose = close.at - this.lastAt < FLOOD_MS && close.at - at < FACTS_LAST_MS;
    const isAlike = isClose && Math.abs(close.waitedMs - waitedMs) < FLOOD_MS;
    return isAlike && this.count >= WAITS_KEPT && !lease?.origin && !endedAt.some(Boolean);
  }

  repeat({ close }: BadEnd): this {
    this.lastAt = close.at;
    this.count++;
    return this;
  }

  add(facts: Facts, origins: readonly (Stack | null)[], endings: readonly (Stack | null)[], count: number = 1): void {
    const { waitedMs, at } = facts;
    this.count += count;
    this.facts = facts;
    this.lastAt = at;
    // A line that only made the client does not replace one that sent the request.
    this.origin = ownStackOf(origins.slice(0, 1)) ?? this.origin ?? ownStackOf(origins);
    this.ending = ownStackOf(endings) ?? this.ending;
    if (facts.waitedLonger) return;
    remember(this.recent, { waitedMs, at }, WAITS_KEPT);
    this.shortestMs = Math.min(this.shortestMs, waitedMs);
    this.longestMs = Math.max(this.longestMs, waitedMs);
  }
}

/** In a bundle a package's frames pass for the program's until they are mapped, so the later stacks stay behind it. */
function ownStackOf(stacks: readonly (Stack | null)[]): Stack | null {
  if (!stacks.some(Boolean)) return null;
  const own = stacks
    .flatMap((stack) => (stack ? [stack, callersBeforeGap(stack) ?? []] : []))
    .filter((stack) => stack.some(isOwn) || installedFrameOf(stack));
  return own.length > 1 ? own.flat() : (own[0] ?? null);
}
