// Which callback has led to which, across timers, promises and I/O.
import { executionAsyncId, executionAsyncResource } from 'node:async_hooks';
import { AsyncTracker } from './async-tracker';

export interface Descent {
  /** The latest mark among the callbacks that have led here. */
  readonly mark: object | null;
  /** How many callbacks have led here. It grows without bound only in work that keeps itself going. */
  readonly depth: number;
}

const ROOT: Descent = { mark: null, depth: 0 };

let everything = false;
const descents = new AsyncTracker<Descent>((from) =>
  from || everything ? { mark: from?.mark ?? null, depth: (from?.depth ?? 0) + 1 } : undefined,
);

/** Follows, for `ms` from now, what descends from marks; with `all`, also the depth of everything else. */
export function followLineage(ms: number, all: boolean): void {
  everything = all;
  descents.runFor(ms);
}

export function stopLineage(): void {
  descents.stop();
}

export function isFollowingLineage(): boolean {
  return descents.isOn;
}

/** Of the callback that is running. Null while nothing is followed. */
export function currentDescent(): Descent | null {
  return descents.isOn ? (descents.current ?? ROOT) : null;
}

/** Marks what the running callback starts from now on, and the callbacks of `resources`. */
export function markLineage(mark: object, resources: object[] = []): void {
  const from = currentDescent();
  if (!from) return;
  const descent = { mark, depth: from.depth };
  // Promises that are older than the hook all share one context.
  if (executionAsyncId() > 1) descents.set(executionAsyncResource(), descent);
  for (const resource of resources) descents.set(resource, descent);
}
