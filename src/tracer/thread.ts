// Finds the thread's one tracer, whichever installed copy or module registry loaded it first.
import { EventEmitter } from 'node:events';
import type { StartOptions } from '../contract/options';
import type { Tracer } from '../contract/tracer';
import { environment } from '../support/environment';
import type * as Holds from './holds';

const KEY = Symbol.for('socket-tracer.holds');
/** The first releases lack these. */
const NEWER_METHODS = ['failures', 'explain'];

export function hold(options?: StartOptions): Tracer {
  const tracer = threadHolds().hold(options, environment());
  for (const method of NEWER_METHODS)
    if (!(method in tracer)) Object.assign(tracer, { [method]: () => refuse(method) });
  return tracer;
}

function refuse(method: string): never {
  throw new Error(
    `tracer.${method}() is newer than the copy of socket-tracer that was loaded first, which is in charge of this thread. ` +
      'Upgrade that copy: "npm ls socket-tracer" shows them all.',
  );
}

export function holdForTests(): ReturnType<typeof Holds.holdForTests> {
  return threadHolds().holdForTests(process.env);
}

function threadHolds(): typeof Holds {
  // Core modules are the one thing that all test files in a jest worker share.
  const shared = require('node:diagnostics_channel') as { [KEY]?: typeof Holds };
  const holds = shared[KEY] ?? load();
  if (!shared[KEY]) Reflect.defineProperty(shared, KEY, { value: holds });
  return holds;
}

function load(): typeof Holds {
  if (EventEmitter instanceof Function) return require('./holds') as typeof Holds;
  // In a sandbox such as jest's, timers may be fake and require() dies with the test file, so load outside it.
  const Module = require('node:module') as typeof import('node:module');
  const extended = Object.getPrototypeOf(Module) as Partial<typeof Module>;
  return (extended.createRequire ?? Module.createRequire)(__filename)('./tracer.js') as typeof Holds;
}
