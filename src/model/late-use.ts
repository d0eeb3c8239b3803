// Calls on something whose use is over.
import type { CodeFrame, Stack } from '../stacks/frame';
import type { Borrow, PooledConnection } from './driver-pool';
import type { Leftovers } from './leftovers';
import type { Listener } from './listener-history';
import type { Peer } from './peer';
import type { Connection, Exchange, SocketMethod } from './records';

export type LateUse = ReusedCall | Misuse | ClosedCall | ClosedResponse;

/** A call on a pooled socket that has had another owner before, with all that tells whose code has made it. */
export interface ReusedCall {
  of: 'socket';
  socket: Connection;
  leftovers: Leftovers | null;
  method: SocketMethod;
  /** The present owner has sent its whole request, and the protocol lets it write no more. */
  requestSent: boolean;
  /** The previous owner has let go of the socket within the callback that is still running. */
  justHandedOn: boolean;
  /** The async ids of the callback under way, and of the one that has scheduled it. */
  asyncId: number;
  triggerId: number;
  /** Whether a listener is the method itself, plain or bound. */
  isMethod(listener: Listener): boolean;
  /** Takes the stack. `listener` is the outermost frame of the socket's listener that has made the call, if one has. */
  trace(): { stack: Stack; from: 'timer' | 'abort listener' | 'listener' | null; listener: CodeFrame | undefined };
}

/** A call on a connection by somebody who has given it back. */
export interface Misuse {
  of: 'borrow';
  connection: PooledConnection;
  method: string;
  stack: Stack | null;
  /** The borrower who has given it back. */
  by: Borrow | null;
  /** What the driver does about it. */
  outcome: 'accepted' | 'ignored' | 'refused';
}

/** A call on a client that has closed for good. */
export interface ClosedCall {
  of: 'client';
  /** It only tells one from another. */
  client: object;
  /** What the client is, and what to do about it, in its library's words. */
  noun: string;
  advice: string;
  /** Whoever calls it holds it, also if that is a package. */
  isLowLevel: boolean;
  socket: Connection | null;
  peer: Peer | null;
  closedByUs: boolean;
  stack(): Stack;
}

/** A socket is given back, but not by a request that owns it and is done. */
export interface StrayRelease {
  of: 'socket';
  socket: Connection;
  by: Exchange;
  bothByNode: boolean;
  stack: Stack;
}

/** A response that is written to after it has closed. One object stands for all those writes. */
export interface ClosedResponse {
  readonly of: 'response';
  /** Of the request. Not redacted. */
  readonly method: string;
  readonly path: string;
  /** The first of the writes. */
  readonly origin: Stack | null;
  writes: number;
  /** The writer has come to an end: it has ended the response after its last write, or let go of it. */
  isOver(): boolean;
}
