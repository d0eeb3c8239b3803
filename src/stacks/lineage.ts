// Which callback has led to which, across timers, promises and I/O. It slows every promise, so it runs only for a while.
import { createHook, executionAsyncId, executionAsyncResource, type AsyncHook } from 'node:async_hooks';
import { clearTimeout, setTimeout } from '../support/clock';

export interface Descent {
  /** The latest mark among the callbacks that have led here. */
  readonly mark: object | null;
  /** How many callbacks have led here. It grows without bound only in work that keeps itself going. */
  readonly depth: number;
}

const ROOT: Descent = { mark: null, depth: 0 };

let descents = new WeakMap<object, Descent>();
let hook: AsyncHook | null = null;
let timer: NodeJS.Timeout | undefined;
let everything = false;

/** Follows, for `ms` from now, what descends from marks; with `all`, also the depth of everything else. */
export function followLineage(ms: number, all: boolean): void {
  everything = all;
  clearTimeout(timer);
  timer = setTimeout(stopLineage, ms).unref();
  if (hook) return;
  hook = createHook({
    init(_id, _type, _trigger, resource: object) {
      try {
        const from = descents.get(executionAsyncResource());
        if (from || everything) descents.set(resource, { mark: from?.mark ?? null, depth: (from?.depth ?? 0) + 1 });
      } catch {
        // The stack is full, and Node ends the process if a hook throws.
      }
    },
  }).enable();
}

export function stopLineage(): void {
  clearTimeout(timer);
  hook?.disable();
  hook = null;
  descents = new WeakMap();
}

/** Of the callback that is running. Null while nothing is followed. */
export function currentDescent(): Descent | null {
  return hook && (descents.get(executionAsyncResource()) ?? ROOT);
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
