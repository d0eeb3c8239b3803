// What the rules can listen to. Outside a sweep, no event fires for a healthy write, read or request.
import type { Stack } from '../stacks/frame';
import type { Close } from './close';
import type { DriverEmitter } from './driver-pool';
import type { ClientExchange } from './exchange';
import type { LateUse, Misuse, StrayRelease } from './late-use';
import type { ListenerEntry } from './listener-history';
import type { Misframing } from './misframing';
import type { Peer } from './peer';
import type { Connection, Pool, Queue } from './records';
import type { ServerClose } from './server-close';
import type { FiredTimeout } from './timeout';
import type { Backlog, Write } from './writes';

export interface Dial {
  /** The socket has been dialled or open before, and its record still shows that connection. */
  again: boolean;
  peer: Peer | null;
  origin: Stack | null;
  /** Of the request that it is for, if there is one. Not redacted. */
  path: string | undefined;
}

/** A socket's failure has become an uncaught exception. */
export interface Crash {
  code: string;
  /** Set if the 'error' was not the socket's, but that of the client, request or pool that has it. */
  owner?: {
    /** The name of its class. */
    emitter: string | null;
    /** Where it was made. */
    origin: Stack | null;
    /** Set if the program had borrowed the connection from a driver's pool. */
    borrowedAt: Stack | null;
    /** That pool's own advice. */
    listenHint: string | undefined;
    /** What the error itself shows. */
    thrownAt: Stack;
  };
}

export interface Events {
  /** `connect()` was called on a socket that is not new, or in an outage, if it is sampled or looks suspect. */
  dialled(socket: Connection, dial: Dial): void;
  /** Data is written to a socket that is not both open and in use, or another MiB to a stream that has asked for a pause. */
  wrote(socket: Connection, write: Write | Backlog): void;
  usedAfterEnd(use: LateUse): void;
  releasedAgain(release: StrayRelease | Misuse): void;
  listenerAdded(emitter: Connection | DriverEmitter, entry: ListenerEntry): void;

  misframed(socket: Connection, fault: Misframing): void;
  timedOut(socket: Connection, timeout: FiredTimeout): void;
  /** The first `end()` of a socket that has had listeners added while it was in use. */
  ended(socket: Connection): void;
  /** A request with a connection has ended before its work was done. `exchange` is null for a server's HTTP/2 stream. */
  leaseFailed(socket: Connection, exchange: ClientExchange | null, close: Close): void;
  /** The first `destroy()` of a connection whose close is not routine. The handle and the owners are still there. */
  closed(socket: Connection, close: Close): void;
  uncaught(socket: Connection, crash: Crash): void;
  serverClosing(close: ServerClose): void;

  /** Every open socket in turn, at least four times in each patience. */
  connectionSwept(socket: Connection): void;
  /** Each queue of a watched pool, with a break between them, and then the pool. It stays watched if a rule returns true. */
  queueSwept(pool: Pool, queue: Queue): void;
  poolSwept(pool: Pool, hasQueue: boolean): boolean;
  /** The sweep has been through all sockets. If the process is out of descriptors, the patience is cut short. */
  sweepEnded(isOutOfDescriptors: boolean): void;
}

const ignore = (): false => false;

/** tracer/dispatch.ts puts the rules' handlers in. */
export const events: Events = {
  dialled: ignore,
  wrote: ignore,
  usedAfterEnd: ignore,
  releasedAgain: ignore,
  listenerAdded: ignore,

  misframed: ignore,
  timedOut: ignore,
  ended: ignore,
  leaseFailed: ignore,
  closed: ignore,
  uncaught: ignore,
  serverClosing: ignore,
  connectionSwept: ignore,
  queueSwept: ignore,
  poolSwept: ignore,
  sweepEnded: ignore,
};
