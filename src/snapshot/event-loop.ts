// What is on the event loop, from members that Node does not document.
import { Mirror, type Callback } from '../support/mirror';

export interface Timer {
  callback: Callback;
  ms: number;
  repeats: boolean;
}

interface TimerLink {
  _idlePrev: TimerLink | null;
  _onTimeout?: unknown;
  _idleTimeout: number;
  _repeat?: number | null;
  hasRef?(): boolean;
}

const timers = require('node:timers') as object;

/** Those that are unref'd are passed over, at a cost. */
const STEPS_PER_TIMER = 10;

/** The sockets, servers, child processes and so on that are not unref'd. */
export function activeHandles(): object[] {
  return (process as { _getActiveHandles?(): object[] })._getActiveHandles?.() ?? [];
}

/** What Node's own module has, whatever fake timers have put in the place of its exports. */
interface TimerInternals {
  timerListMap?: Record<string, TimerLink>;
  Timeout?: new (callback: Callback, ms: number, args: unknown[], repeats: boolean, isRefed: boolean) => TimerLink;
  Immediate?: new (callback: Callback, args: unknown[]) => object;
  insert?(timer: TimerLink, ms: number): void;
  clearTimeout?: Callback;
}

/** Up to `most` of the timers that are not unref'd, or with `all` of every one. */
export function activeTimers(mirror: Mirror, most: number, all: boolean = false): Timer[] {
  const found: Timer[] = [];
  let stepsLeft = STEPS_PER_TIMER * most;
  for (const list of Object.values(timerInternals(mirror).timerListMap ?? {})) {
    for (let timer = list._idlePrev; timer && timer !== list; timer = timer._idlePrev) {
      if (found.length === most || stepsLeft-- === 0) return found;
      const { _onTimeout: callback, _idleTimeout: ms, _repeat: repeat } = timer;
      if (typeof callback === 'function' && (all || timer.hasRef?.()))
        found.push({ callback: callback as Callback, ms, repeats: Boolean(repeat) });
    }
  }
  return found;
}

/** `node:timers` for code that is loaded late, when the program may have faked it. */
export function realTimers(): object {
  const mirror = new Mirror();
  const { Timeout, Immediate, insert, clearTimeout } = timerInternals(mirror);
  mirror.close();
  if (!Timeout || !Immediate || !insert || !clearTimeout) return timers;
  const starter =
    (repeats: boolean) =>
    (callback: Callback, ms: number, ...args: unknown[]): TimerLink => {
      const timer = new Timeout(callback, ms, args, repeats, true);
      insert(timer, timer._idleTimeout);
      return timer;
    };
  return {
    __proto__: timers,
    setTimeout: starter(false),
    setInterval: starter(true),
    setImmediate: (callback: Callback, ...args: unknown[]) => new Immediate(callback, args),
    clearTimeout,
    clearInterval: clearTimeout,
  };
}

/** No fake replaces this getter, so it still leads to the module's variables. */
function timerInternals(mirror: Mirror): TimerInternals {
  const getter = (timers as { __lookupGetter__(name: string): Callback | undefined }).__lookupGetter__('promises');
  return (getter && mirror.capturedBy(getter).find((scope) => Object.hasOwn(scope, 'timerListMap'))) ?? {};
}
