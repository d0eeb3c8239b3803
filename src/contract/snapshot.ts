import type { Failure } from './failure';
import type { Frame, SocketInfo, SocketState } from './finding';
import type { Phase } from './phase';

/** What is open, what it waits for, and what keeps the process from ending. See docs/inspect.md. */
export interface Snapshot {
  /** Every open socket, oldest first. */
  sockets: SocketSnapshot[];
  /** Every pool that has a socket or a waiting request. */
  pools: PoolSnapshot[];
  /** Each socket is in one group. What is stuck comes first, then what holds the exit, and then the largest. */
  groups: SocketGroup[];
  /** The most numerous comes first. */
  holders: Holder[];
  /** As `tracer.failures()` gives them. */
  failures: Failure[];
  /** Present if the heap had no room for all: how many of the newest sockets are in none of the lists. */
  omitted?: number;
}

/** Sockets that are alike. */
export interface SocketGroup {
  count: number;
  side: 'client' | 'server';
  state: SocketState;
  /** The `host:port` that was dialled, or the address that accepted. */
  peer: string | null;
  /** Where they were opened, if that was seen. */
  origin: Frame | null;
  /** How many of them were seen to be opened there. The others are like those in peer, request and callbacks. */
  sampled: number;
  /** Where the program's own callback that waits on them is defined. */
  waiter: Frame | null;
  /** Null if one of them is older than the tracer. */
  oldestMs: number | null;
  waitsFor: Wait;
  phase: Phase;
  /** The longest time that one of them has been in that phase. Null if that began before the tracer came. */
  waitedMs: number | null;
  /** One of them has waited for long, or for an unknown time, on something other than its next use. */
  stuck: boolean;
  /** The most common request on them, such as `GET /rates`. */
  request: string | null;
  /** Where their requests were made or their connections borrowed, if that was seen. */
  sentAt: Frame | null;
  /** How many of them keep the process from ending. */
  holding: number;
}

/** What has to happen next for a socket to move on. */
export type Wait =
  | 'connection'
  | 'request-end'
  | 'response'
  | 'response-body'
  | 'reader'
  | 'request-body'
  | 'answer'
  | 'answer-end'
  | 'next-request'
  | 'query'
  | 'release'
  | 'drain'
  | 'data'
  | 'peer-close'
  | 'our-close'
  | 'nothing';

/** Things of one kind, from one line, that keep the process from ending. */
export interface Holder {
  kind: 'socket' | 'server' | 'timer' | 'child-process' | 'worker' | 'other';
  count: number;
  /** Where they were made if that was seen, else where the program's callback for them is defined. */
  origin: Frame | null;
  /** Such as a server's address or a timer's period. */
  detail: string | null;
}

export interface SocketSnapshot extends SocketInfo {
  /** The request that has the socket now, such as `GET 127.0.0.1:8080/health`. */
  owner: string | null;
  /** The id of its pool. */
  pool: number | null;
  /** For how long an HTTP socket has had no request; null while it has one, and for other sockets. */
  idleMs: number | null;
  /** Whether it keeps the process from ending. */
  holdsProcess: boolean;
  /** The line that opened it, or its server's `listen()`; null if that stack was not sampled. */
  origin: Frame | null;
}

export interface PoolSnapshot {
  id: number;
  kind: 'agent' | 'dispatcher' | 'http2-session' | 'driver';
  /** For the kind `driver`: the library's name, such as `pg`. */
  driver?: string;
  /** Sockets that are connecting or have a request. */
  active: number;
  idle: number;
  /** Requests that wait for a socket. */
  queued: number;
  /** `queue` while a call waits for a connection, and else the phase of the socket that has waited longest. */
  phase: Phase;
  waitedMs: number | null;
  /** The line that made it; null if Node made it, or if that stack was not sampled. */
  origin: Frame | null;
}
