// Where the probes of protocols join in. The net probe calls these, and knows no protocol itself.
import type { ServerExchange } from '../../model/exchange';
import type { EventName, Listener } from '../../model/listener-history';
import type { Exchange, SocketMethod } from '../../model/records';
import type { Occupancy } from '../../model/server-close';
import type { FiredTimeout } from '../../model/timeout';
import type { Stack } from '../../stacks/frame';
import type { RawSocket } from '../hooking/internals';
import type { NetSocket } from './socket';

export type TimedSocket = RawSocket & { _httpMessage?: object | null; _handleTimeout?: unknown };

/** A call of `setTimeout()` that is not Node's routine. */
export interface TimerSetting {
  readonly origin: Stack | null;
  /** How many requests the socket had had. The setting says nothing of a later one. */
  readonly requests: number;
  /** The socket has had a `'timeout'` listener. If that is gone, the timer has served its purpose. */
  listened: boolean;
}

export type Expiry = Omit<FiredTimeout, 'ms' | 'outcome'>;

/** How the protocol that has a parser on the socket takes part. */
export interface TimerProtocol {
  /** Where the timeout was asked for, if Node has only passed it on to the socket. */
  originOf(socket: TimedSocket): Stack | undefined;
  /** Null if the timer is not one that the program asked for, or if nothing waits. */
  expiryOf(record: NetSocket, setting: TimerSetting | undefined): Expiry | null;
}

export interface Protocols extends TimerProtocol {
  /** A `'data'` listener is being added. */
  readerAdded(record: NetSocket): void;
  /** The same, on a socket that was dialled for no HTTP request. */
  clientReads(record: NetSocket): void;
  /** The request that a listener added now belongs to. */
  listenerOwner(record: NetSocket): Exchange | null;
  /** These two are called only for a socket that has a pool or a request. */
  beforeData(record: NetSocket, chunk: unknown): void;
  afterData(record: NetSocket): void;
  /** The socket emits `'free'`. */
  freed(record: NetSocket): void;
  /** The socket emits `'agentRemove'`. */
  leftPool(record: NetSocket): void;
  /** These two are called only for a socket that has a `leftovers`. */
  beforeEvent(record: NetSocket, event: EventName): void;
  ownedWrite(record: NetSocket, chunk: unknown): void;
  /** Called only for an open socket that has had another owner before. */
  beforeCall(record: NetSocket, method: SocketMethod): void;
  beforeDestroy(record: NetSocket, error: unknown): void;
  /** These two are called only for a socket that has had a parser, and lost it. */
  upgradedWrite(record: NetSocket, chunk: unknown): void;
  upgradedHandler(record: NetSocket, errorListener: Listener): void;
  /** A server emits `'stream'`. */
  receivedStream(stream: unknown, headers: unknown): void;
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
  clientReads: ignore,
  listenerOwner: () => null,
  beforeData: ignore,
  afterData: ignore,
  freed: ignore,
  leftPool: ignore,
  beforeEvent: ignore,
  ownedWrite: ignore,
  beforeCall: ignore,
  beforeDestroy: ignore,
  upgradedWrite: ignore,
  upgradedHandler: ignore,
  receivedStream: ignore,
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
