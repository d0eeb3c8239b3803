// What a socket's requests have set up while they had it. It tells whose code is running, once they are over.
import type { ClientExchange } from './exchange';
import type { EventName, Listener, ListenerEntry } from './listener-history';
import type { Exchange } from './records';

/** A request whose steps are known by the async ids of the callbacks in which it took them. */
export interface Traced extends ClientExchange {
  /** It had to wait for its socket. */
  readonly queued: boolean;
  readonly madeIn: number;
  readonly handedOverIn: number;
  readonly answeredIn: number;
  readonly freedIn: number;
  /** The socket's timeout when the response came. */
  readonly timeoutMs: number;
}

export function isTraced(exchange: object | null): exchange is Traced {
  return exchange !== null && 'freedIn' in exchange;
}

/** Only a socket that the program has had in its hands gets one. */
export class Leftovers {
  /** The async ids of the callbacks in which requests had the socket. A timer set there has one as its trigger. */
  readonly callbacks: { id: number; owner: Exchange }[] = [];
  readonly signals: { signal: WeakRef<{ aborted: boolean }>; owner: Exchange }[] = [];
  /** The listeners that the event under way calls. They are noted first, since a one-shot is removed before it runs. */
  firing: { event: EventName; entries: ListenerEntry[]; listeners: Listener[] } | null = null;
}
