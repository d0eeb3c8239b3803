// The listeners that come onto a driver's pool or connection, where the hooks on sockets see nothing.
import { events } from '../../model/events';
import type { EventName } from '../../model/records';
import { budget, stackFromReserve } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import type { Probe } from '../hooking/probe';
import { listenersOf, type Added, type RawEmitter } from './emitter';
import { connectionOf, followedPool } from './pool';

export function hookListeners(probe: Probe, prototype: object): void {
  probe.before('Driver.on', prototype, onAdd);
  probe.alias('Driver.addListener', 'Driver.on', prototype, onAdd);
  probe.before('Driver.prependListener', prototype, onAdd);
}

function onAdd(emitter: RawEmitter, event: EventName, added: Added): void {
  // Only several listeners make a list, so what a driver adds and removes for each query ends here.
  if (typeof event === 'object' || !Array.isArray(emitter._events?.[event]) || typeof added !== 'function') return;
  const record = connectionOf(emitter);
  const connection = record?.sublet ?? record ?? null;
  const pool = connection?.pool ?? followedPool(emitter);
  if (!pool || connection?.borrowed === false) return;
  events.driverListenerAdded(pool, {
    connection,
    event,
    listener: added.listener ?? added,
    present: () => listenersOf(emitter, event),
    stack: (suspect) => belowForwarder(suspect ? stackFromReserve() : budget.listener.sample()),
  });
}

/** A promise wrapper passes its listeners on from a `'newListener'` listener, which is not where the fix belongs. */
function belowForwarder(stack: Stack | null): Stack | null {
  const isForwarded = stack?.[1]?.file === 'node:events' && stack[2]?.function === '_addListener';
  return isForwarded ? stack.slice(3) : stack;
}
