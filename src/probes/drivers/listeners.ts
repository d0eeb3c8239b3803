// The listeners that come onto a driver's pool or connection, where the hooks on sockets see nothing.
import type { DriverEmitter, DriverPool, PooledConnection } from '../../model/driver-pool';
import { events } from '../../model/events';
import { ListenerHistory, type EventName, type Listener } from '../../model/listener-history';
import type { Stack } from '../../stacks/frame';
import type { Probe } from '../hooking/probe';
import { sampleAdder } from '../net/listeners';
import { listenersOf, type Added, type RawEmitter } from './emitter';
import { connectionOf, followedPool } from './pool';

export function hookListeners(probe: Probe, prototype: object): void {
  probe.before('Driver.on', prototype, onAdd);
  probe.alias('Driver.addListener', 'Driver.on', prototype, onAdd);
  probe.before('Driver.prependListener', prototype, onAdd);
}

class Followed implements DriverEmitter {
  history: ListenerHistory | null = null;
  readonly bytesRead = 0;

  constructor(
    private readonly raw: RawEmitter,
    readonly pool: DriverPool,
    readonly connection: PooledConnection | null,
  ) {}

  get rounds(): number {
    return this.connection?.borrow?.number ?? 0;
  }

  /** A pool has many users at once, each of which may have a listener for as long as it runs. */
  get traffic(): number {
    return this.connection ? 0 : this.pool.acquisitions;
  }

  get isShared(): boolean {
    return this.connection !== null;
  }

  listenerCount(event: EventName): number {
    const added = this.raw._events?.[event];
    return Array.isArray(added) ? added.length : added ? 1 : 0;
  }

  listeners(event: EventName): Listener[] {
    return listenersOf(this.raw, event);
  }
}

const followed = new WeakMap<object, Followed>();

function onAdd(raw: RawEmitter, event: EventName, added: Added): void {
  // Only several listeners make a list, so what a driver adds and removes for each query ends here.
  if (typeof event === 'object' || !Array.isArray(raw._events?.[event]) || typeof added !== 'function') return;
  const record = connectionOf(raw);
  const connection = record?.sublet ?? record ?? null;
  const pool = connection?.pool ?? followedPool(raw);
  if (!pool || connection?.borrowed === false) return;
  const emitter = followed.get(connection ?? pool) ?? new Followed(raw, pool, connection);
  followed.set(connection ?? pool, emitter);
  const listener = added.listener ?? added;
  const history = (emitter.history ??= new ListenerHistory(emitter));
  const entry = history.add({ event, listener, once: listener !== added, owner: null, sample });
  if (entry) events.listenerAdded(emitter, entry);
}

/** A promise wrapper passes its listeners on from a `'newListener'` listener, which is not where the fix belongs. */
function sample(isSuspect: boolean): Stack | null {
  const stack = sampleAdder(isSuspect);
  const isForwarded = stack?.[1]?.file === 'node:events' && stack[2]?.function === '_addListener';
  return isForwarded ? stack.slice(3) : stack;
}
