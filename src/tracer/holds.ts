// Each start() holds the thread's tracer, and the last stop() ends it.
import type { StartOptions } from '../contract/options';
import type { Tracer } from '../contract/tracer';
import { health } from '../support/health';
import type { Listener } from './publisher';
import type { Verdict } from './reporting';
import { readSettings, type Env } from './settings';
import type * as Snapshots from './snapshot';
import { ThreadTracer } from './tracer';
import { createWarn } from './warnings';

type Event = keyof ThreadTracer['listeners'];
type AnyListener = Listener<never>;

interface Running {
  tracer: ThreadTracer;
  env: Env;
  /** The options of each hold, oldest first. */
  holds: Set<StartOptions>;
}

let running: Running | null = null;

const snapshots = (): typeof Snapshots => require('./snapshot') as typeof Snapshots;

// The agent of `socket-tracer inspect` looks for these two, and may be of a later release.
export const snapshotInSteps: typeof Snapshots.snapshotInSteps = (overrides) =>
  snapshots().snapshotInSteps({ failures: () => running?.tracer.failures() ?? [], ...overrides });
export const isRunning = (): boolean => running !== null;

export function hold(given: StartOptions | undefined, env: Env): Tracer {
  const options = { ...given };
  const held = join(options, env);
  // Two holds may have the same listener, so each is registered under a wrapper.
  const wrappers = { finding: new Map<AnyListener, AnyListener>(), failure: new Map<AnyListener, AnyListener>() };
  const listenersOf = (event: Event): Set<AnyListener> => held.tracer.listeners[event];
  const off = (event: Event, listener: AnyListener): Tracer => {
    const wrapper = Object.hasOwn(wrappers, event) ? wrappers[event].get(listener) : undefined;
    if (wrapper && wrappers[event].delete(listener)) listenersOf(event).delete(wrapper);
    return handle;
  };

  const handle: Tracer = {
    on(event: Event, listener: AnyListener) {
      const typed: unknown = event;
      if (!Object.hasOwn(wrappers, event))
        throw new TypeError(`The tracer emits only 'finding' and 'failure', not '${String(typed)}'.`);
      if (typeof listener !== 'function') throw new TypeError(`The listener for '${event}' must be a function.`);
      if (wrappers[event].has(listener) || !held.holds.has(options)) return handle;
      const wrapper: AnyListener = (answer) => listener(answer);
      wrappers[event].set(listener, wrapper);
      listenersOf(event).add(wrapper);
      return handle;
    },
    off,
    findings: () => held.tracer.findings(),
    failures: () => held.tracer.failures(),
    explain: (error) => held.tracer.explain(error),
    snapshot: () => snapshots().snapshot({ failures: () => held.tracer.failures() }),
    stop() {
      leave(held, options);
      for (const event of ['finding', 'failure'] as const)
        for (const listener of wrappers[event].keys()) off(event, listener);
    },
  };
  return handle;
}

/** Holds the tracer for good. The returned function gives what has been found on this thread since its last call. */
export function holdForTests(env: Env): () => Promise<Verdict> {
  const { tracer } = join({}, env);
  return async () => {
    await tracer.settle();
    return tracer.takeUnverified();
  };
}

function join(options: StartOptions, env: Env): Running {
  if (running) {
    running.holds.add(options);
    reconfigure(running, options);
    return running;
  }
  health.warn = createWarn();
  const tracer = new ThreadTracer(readSettings(env, [options], health.warn), env);
  return (running = { tracer, env, holds: new Set([options]) });
}

function leave(held: Running, options: StartOptions): void {
  if (!held.holds.delete(options)) return;
  if (held.holds.size > 0) return reconfigure(held, options);
  running = null;
  held.tracer.stop();
}

function reconfigure({ tracer, env, holds }: Running, changed: StartOptions): void {
  if (Object.keys(changed).length > 0) tracer.configure(readSettings(env, [...holds], health.warn));
}
