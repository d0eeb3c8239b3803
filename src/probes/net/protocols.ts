// Where the probes of protocols join in. The net probe calls these, and knows no protocol itself.
import type { ServerExchange } from '../../model/exchange';
import type { EventName, Exchange, Listener, SocketMethod } from '../../model/records';
import type { Occupancy } from '../../model/server-close';
import type { NetSocket } from './socket';
import type { TimerProtocol } from './timeouts';

export interface Protocols extends TimerProtocol {
  /** A `'data'` listener is being added. */
  readerAdded(record: NetSocket): void;
  /** The request that a listener added now belongs to. */
  listenerOwner(record: NetSocket): Exchange | null;
  /** These two are called only for a socket that has a pool or a request. */
  beforeData(record: NetSocket, chunk: unknown): void;
  afterData(record: NetSocket): void;
  /** The socket emits `'free'`. */
  freed(record: NetSocket): void;
  /** The socket emits `'agentRemove'`. */
  leftPool(record: NetSocket): void;
  /** Called only for a socket that has a `leftovers`. */
  beforeEvent(record: NetSocket, event: EventName): void;
  /** Called only for an open socket that has had another owner before. */
  beforeCall(record: NetSocket, method: SocketMethod): void;
  beforeDestroy(record: NetSocket, error: unknown): void;
  /** These two are called only for a socket that has had a parser, and lost it. */
  upgradedWrite(record: NetSocket, chunk: unknown): void;
  upgradedHandler(record: NetSocket, errorListener: Listener): void;
  /** What a closing server's connection is doing, if it speaks a protocol. */
  occupancyOf(record: NetSocket): Occupancy | null;
  /** The exchange whose outgoing message this stream is. */
  senderOf(stream: object): Exchange | undefined;
  /** The exchange whose request this stream is, if its body is still to come. */
  uploadOf(stream: object): ServerExchange | undefined;
}

const ignore = (): undefined => undefined;

const NONE: Protocols = {
  readerAdded: ignore,
  listenerOwner: () => null,
  beforeData: ignore,
  afterData: ignore,
  freed: ignore,
  leftPool: ignore,
  beforeEvent: ignore,
  beforeCall: ignore,
  beforeDestroy: ignore,
  upgradedWrite: ignore,
  upgradedHandler: ignore,
  originOf: ignore,
  expiryOf: () => null,

  occupancyOf: () => null,
  senderOf: ignore,
  uploadOf: ignore,
};

export const protocols: Protocols = { ...NONE };

export function forgetProtocols(): void {
  Object.assign(protocols, NONE);
}
