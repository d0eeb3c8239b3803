// An APM listens to every request and response. That tells nothing of whether the program has heard of their end.
import { errorMonitor, type EventEmitter } from 'node:events';
import { budget } from '../../stacks/budget';
import { captureWithApm } from '../../stacks/capture';
import type { CodeFrame } from '../../stacks/frame';
import { peek } from '../../support/peek';
import type { Probe } from '../hooking/probe';

const GLOBALS = ['_ddtrace', '__SENTRY__', Symbol.for('opentelemetry.js.api.1')];
const EVENTS: unknown[] = ['close', 'end', 'finish', 'aborted', 'error'];

type Counts = Record<string, number | undefined>;

/** Null for a message that was not sampled. */
const counts = new WeakMap<object, Counts | null>();
/** By class, those of the latest sample on which an APM listened. */
const usual = new WeakMap<object, Counts>();

/** An APM is loaded before the first request. Without one nothing is hooked. */
export function watchApmListeners(
  probe: Probe,
  name: 'ClientRequest' | 'IncomingMessage' | 'ServerResponse',
  prototype: object,
): void {
  if (GLOBALS.some((key) => key in globalThis)) probe.before(`${name}.on`, prototype, onAdd);
}

function onAdd(message: object, event: string): void {
  if (!EVENTS.includes(event)) return;
  if (!counts.has(message)) counts.set(message, budget.apm.grants() ? {} : null);
  const added = counts.get(message);
  if (!added || !isAddedByApm(message)) return;
  added[event] = (added[event] ?? 0) + 1;
  usual.set(Object.getPrototypeOf(message) as object, added);
}

/** An APM puts methods of its own on a message, through which the program's calls pass too. */
function isAddedByApm(message: object): boolean {
  const callerOf = (method: string): CodeFrame | undefined =>
    captureWithApm(1, peek(message, method) as (() => void) | undefined)[0];
  const caller = callerOf('on');
  return (caller?.file === 'node:events' ? callerOf('once') : caller)?.inApm === true;
}

/** Those that are not an APM's. One that listens at all does so for `errorMonitor`. */
export function listenersOn(message: EventEmitter, event: string): number {
  const isWatched = message.listenerCount(errorMonitor) > 0;
  const added = counts.get(message) ?? (isWatched ? usual.get(Object.getPrototypeOf(message) as object) : undefined);
  return message.listenerCount(event) - (added?.[event] ?? 0);
}
