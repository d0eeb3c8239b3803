// An emitter's listeners, read without calling a method that the program may have replaced.
import type { EventName, Listener } from '../../model/listener-history';

/** `once()` adds a wrapper that holds the real listener. */
export type Added = Listener & { listener?: Listener };

export interface RawEmitter {
  _events?: Record<EventName, Added | Added[] | undefined>;
}

export function listenersOf(emitter: RawEmitter, event: EventName): Listener[] {
  return [emitter._events?.[event] ?? []].flat().map((added) => added.listener ?? added);
}
