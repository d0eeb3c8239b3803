// The records that refer to one another: a connection, the uses that it is put to, and its pool.
import type { SocketInfo, SocketState } from '../contract/finding';
import type { Phase } from '../contract/phase';
import type { PoolSnapshot } from '../contract/snapshot';
import type { SpanRef } from '../contract/telemetry';
import type { StackBudget } from '../stacks/budget';
import type { CodeFrame, Stack } from '../stacks/frame';
import { currentTick } from '../support/clock';
import { governingHeaders, redactMethod, redactPath, type RawHeaders } from '../support/redact';
import { isOwnDecision, type Close } from './close';
import type { EventName, Listened, Listener, ListenerHistory } from './listener-history';
import type { Peer } from './peer';
import type { PipeLink } from './pipe-link';
import { wordsFor, type PoolWords } from './pool-words';
import type { Safeguards } from './safeguards';
import type { Talk } from './talk';
import { newSteps, type Timeline } from './timeline';
import { NOWHERE } from './weak-list';
import type { Ending } from './writes';

export type SocketMethod = 'connect' | 'write' | 'end' | 'destroy' | 'destroySoon';

/** `closing` begins with `end()` or `destroy()`, and `closed` with the `'close'` event. */
export type Stage = 'new' | 'connecting' | 'open' | 'closing' | 'closed';

export interface Addresses {
  local: string | null;
  remote: string | null;
}

let lastId = 0;
let lastPoolId = 0;

/**
 * What the tracer knows of one socket. Only the socket holds its record strongly. The abstract members read the live
 * socket, and a probe supplies them.
 */
export abstract class Connection implements Timeline, Listened {
  id = ++lastId;
  stage: Stage = 'new';
  /** It has had no connection and no attempt at one, whatever its stage. */
  neverDialled = true;
  /** It is older than the tracer, so its times are only lower bounds. */
  isAdopted = false;
  /** A call of `connect()` has not returned yet. */
  inConnect = false;
  openedAt = 0;
  dials = 0;
  connectMs = 0;
  /** When its present phase began, where no request of its own says so. */
  phaseSince = 0;
  /** The latest dial got through. */
  established = false;
  peer: Peer | null = null;
  /** The server that its latest request was for, if `peer` is a proxy. */
  target: Peer | null = null;
  /** The latest `connect()`, the request that caused it, or the server's `listen()`. */
  origin: Stack | null = null;
  /** Where a connection that was already there was wrapped in TLS. */
  wrappedAt: Stack | null = null;
  trace: SpanRef | null = null;

  peerEnded = false;
  peerEndedAt = 0;
  /** The turn of the event loop in which the peer ended, where it is up to the program to answer that. */
  peerEndedIn = -1;
  destroyed = false;
  /** It was ended or destroyed from our side, and not in answer to the peer. */
  closedByUs = false;
  ending: Ending | null = null;
  errorCode: string | null = null;
  close: Close | null = null;
  /** The close that has been told of as a failure. It may come before `close`, as when an error is only emitted. */
  badEnd: Close | null = null;
  /** Data came in after the last write. */
  unanswered = false;
  /** Set once a protocol that we do not know has said something on it. */
  talk: Talk | null = null;
  /** The request of undici's that it is dialled for. That gets it only once it has connected. */
  dialledFor: Request | null = null;
  /** Its name is looked up in libuv's thread pool, and not by a function of the program's. */
  usesThreadPool = false;
  /** When its counts of bytes were last seen to change. */
  movedAt = 0;
  movedBytes = 0;

  pool: Pool | null = null;
  /** The oldest request in flight. The others follow through `next`. */
  owner: Exchange | null = null;
  previousOwner: Exchange | null = null;
  requests = 0;
  /** When an HTTP socket's last request let go of it; negative while it has one, and for other sockets. */
  idleSince = -1;
  readWhenIdle = 0;

  rounds = 0;
  history: ListenerHistory | null = null;
  pipes: PipeLink[] | null = null;
  /** Set if its requests come through a proxy: the header that shows it, and our server. */
  proxy: { header: string; server: { listening: boolean; keepAliveTimeout?: number } } | null = null;
  /** The event that it is emitting. */
  emitting: EventName | null = null;
  /** Where code outside Node removed the last `'error'` handler. */
  handlerRemoval: Stack | null = null;

  steps = newSteps();
  nextStep = 0;

  openPlace = NOWHERE;
  /** A rule may be waiting for its close: a sweep has visited it, or it holds a write back though it has never dialled. */
  isFollowed = false;
  /** It was among the open sockets, and its `'close'` is still to come. */
  awaitsClose = false;

  /** Null once it can carry data. */
  abstract readonly dialPhase: 'dns' | 'connect' | 'tls' | null;
  abstract readonly side: SocketInfo['side'];
  abstract readonly transport: SocketInfo['transport'];
  abstract readonly tls: boolean;
  /** The process's own standard streams are sockets too, but none of our business. */
  abstract readonly isStdio: boolean;
  /** False once its descriptor is closed or has gone to another process. */
  abstract readonly hasHandle: boolean;
  abstract readonly holdsProcess: boolean;
  abstract readonly bytesRead: number;
  /** The bytes that were handed to the system. */
  abstract readonly bytesWritten: number;
  /** Of those, the bytes that the kernel has not taken yet. */
  abstract readonly queuedBytes: number;
  abstract readonly unreadBytes: number;
  abstract readonly unsentBytes: number;
  abstract readonly needsDrain: boolean;
  /** What `setTimeout()` has set, or 0. */
  abstract readonly timeoutMs: number;
  /** Something other than a pipe takes its data. */
  abstract readonly hasReader: boolean;
  /** What the peer sends stays in the kernel, out of sight. */
  abstract readonly isPaused: boolean;
  /** It has left HTTP behind, as a WebSocket has. Either side may then speak without being answered. */
  abstract readonly isUpgraded: boolean;
  /** It is for HTTP, and so it is idle while it has no request. */
  abstract readonly servesHttp: boolean;

  /** Learns what it has missed: a socket may have an `emit` of its own, which bypasses ours. */
  abstract catchUp(): void;
  abstract addresses(): Addresses;
  /** Its events run in the async context of these. A TLS socket has them before it dials. */
  abstract handles(): object[];
  abstract safeguards(): Safeguards;
  abstract eventNames(): EventName[];
  abstract listenerCount(event: EventName): number;
  abstract listeners(event: EventName): Listener[];
  /** The listeners that wait for an event once. */
  abstract oneShotListeners(): { event: EventName; listener: Listener }[];
  /** The stack of the call to `method` that is under way. */
  abstract stackOf(method: SocketMethod, depth?: number): Stack;
  /** Who added a listener, by the stack of its adding: the caller itself, or Node on a caller's behalf. */
  abstract adderOf(stack: Stack): 'caller' | 'node' | 'destroySoon';

  /** Who called `method`: the one frame that each violation pays for. */
  callerOf(method: SocketMethod): CodeFrame | undefined {
    return this.stackOf(method, 1)[0];
  }

  /** It is among the open sockets. A mock, or the pipe of a child process, never is. */
  get isListed(): boolean {
    return this.openPlace !== NOWHERE;
  }

  get traffic(): number | null {
    return this.needsDrain ? null : this.bytesWritten;
  }

  get isShared(): boolean {
    return this.owner !== null || this.idle;
  }

  get idle(): boolean {
    return this.idleSince >= 0;
  }

  get phase(): Phase {
    if (this.owner) return this.owner.phase;
    return this.dialPhase ?? (this.idle || this.servesHttp ? 'idle' : this.streamPhase);
  }

  /** It came open, as from a parent process, and nothing shows which side had dialled. */
  get isInherited(): boolean {
    return this.dials === 0 && this.peer === null && !this.isAdopted && this.side === 'client';
  }

  /** Nobody would take the answer to what is sent one way. */
  get expectsAnswer(): boolean {
    if (this.isUpgraded || this.isInherited || this.isPaused) return false;
    return this.hasReader || this.bytesWritten === 0;
  }

  /** For a protocol that we do not know, it goes by who has spoken last. */
  private get streamPhase(): Phase {
    if (this.unsentBytes > 0) return 'send';
    if (this.isAdopted && !this.talk && this.bytesRead > 0) return 'idle';
    if (this.side === 'server') return this.unanswered && !this.isUpgraded ? 'answer' : 'idle';
    return this.unanswered || this.talk?.askedBytes === 0 ? 'idle' : 'answer';
  }

  get state(): SocketState {
    if (this.stage !== 'open') return this.stage;
    if (this.peerEnded) return 'half-open';
    return this.idle ? 'idle' : 'active';
  }

  *owners(): Generator<Exchange> {
    for (let exchange = this.owner; exchange; exchange = exchange.next) yield exchange;
  }
}

/** What a failure tells of a request. */
export interface Request extends Pick<Lease, 'origin'> {
  readonly method: string;
  readonly path: string;
}

/** One use of a connection: a request, a stream or a borrow. */
export abstract class Lease {
  socket: Connection | null = null;
  /** Where a client made the request or borrowed the connection, or where a server ended the response. */
  origin: Stack | null = null;
  acquiredAt = 0;
  phaseSince = 0;
  /** Set if it has ended before its work was done. */
  close: Close | null = null;
  /** As for a connection. */
  badEnd: Close | null = null;

  abstract readonly phase: Phase;
  /** The budget that `origin` comes from. */
  abstract readonly stackBudget: StackBudget;
}

/** One HTTP request with its response, on either side. While it is in flight it owns its socket. */
export abstract class Exchange extends Lease {
  /** Its place among its socket's requests, from 1. */
  number = 0;
  /** The neighbours in flight on the same socket. The first one's `previous` is the last. */
  next: Exchange | null = null;
  previous: Exchange | null = null;
  readBefore = 0;
  status = 0;

  trace: SpanRef | null = null;
  /** The stream that is piped into what we send. */
  feed: PipeLink | null = null;
  /** The peer's headers. Sifting them waits until they are needed, or until the socket rests. */
  rawHeaders: RawHeaders | null = null;
  private sifted: string[] | null = null;

  constructor(
    readonly method: string,
    /** Not redacted: show `label` only. */
    readonly path: string,
  ) {
    super();
  }

  /** A close of the connection now would be in order. */
  abstract readonly mayClose: boolean;

  /** All of it has been sent and received, though Node may not have said so yet. */
  abstract readonly isDone: boolean;

  /** Drops what refers to the program's objects, once the exchange is over. */
  abstract letGo(): void;

  /** What we have written of it, and the peer has not taken yet. */
  get unsentBytes(): number {
    return this.socket?.unsentBytes ?? 0;
  }

  /** Of the peer's headers, those that govern the connection. */
  headers(): string[] {
    if (this.rawHeaders) this.sifted = governingHeaders(this.rawHeaders);
    this.rawHeaders = null;
    return this.sifted ?? [];
  }

  headerValues(lowerCaseName: string): string[] {
    return this.headers().filter((_, index, all) => index % 2 === 1 && all[index - 1]?.toLowerCase() === lowerCaseName);
  }

  /** Such as `GET /health`, or with the peer `GET 127.0.0.1:8080/health`. */
  label(withPeer: boolean = true): string {
    const peer = withPeer && this.socket?.transport === 'tcp' ? (this.socket.peer?.name ?? '') : '';
    return `${redactMethod(this.method)} ${peer}${redactPath(this.path)}`.trim();
  }
}

/** A lease on one of a pool's connections: a client's request, or a borrow. */
export interface PoolLease extends Lease {
  /** The next move is the server's, or may be. */
  readonly awaitsServer: boolean;
  /** Changes whenever its holder or the server gets on with the work. */
  readonly progress: number;
  /** Words for what it is doing, such as `200 response unread`. */
  readonly state: string;
  readonly inTransaction?: boolean;
  /** It is meant to be held for good, as for `LISTEN`. */
  readonly isSubscribed?: boolean;
  /** What the pool has lent shows no socket. */
  readonly isOutOfSight?: boolean;
}

/** The calls that wait for one server. */
export interface Queue {
  name: string;
  /** The same object for as long as the queue exists. A pool with only one queue leaves it out. */
  identity?: object;
  peer: Peer | null;
  waiting: number;
  /** How many calls have timed out since the queue last moved, where the probe can tell. */
  timedOut?: number;
  /** How many calls were aborted meanwhile, or turned away by a full pool that is set to keep no queue. */
  refused?: number;
  /** Changes when a waiting call gets its turn. */
  turn: number;
  /** A call that waits, where the probe can see one. */
  first: { origin: Stack | null; phaseSince?: number } | null;
  /** The sampled stacks of all that wait, where the probe can see more than the first. */
  waiters?: readonly Stack[];
  /** Those who have the connections which the queue waits for. Queues that wait for the same ones share the list. */
  holders: readonly PoolLease[];
  /** It may move while all of `holders` hold on: a connection is on its way, or is at work out of sight. */
  mayMove: boolean;
  /** The pool is not full. It waits for connections that have yet to come up. */
  hasRoom?: boolean;
  /** The name of a setting whose value lets no call through at all, such as `maxSockets`. */
  zeroLimit?: string;
  /** Calls have timed out in it, and a connection is about to come back. That does not wait for a sweep. */
  isResuming?: true;
}

/** An agent, an undici dispatcher, an HTTP/2 session or a driver's pool. */
export abstract class Pool {
  readonly id = ++lastPoolId;
  /** The peer of its latest socket. */
  peer: Peer | null = null;
  sockets = 0;
  inFlight = 0;
  acquisitions = 0;
  ref: WeakRef<this> | null = null;
  watchPlace = NOWHERE;

  /** Equal for pools that were made in one go. Like `origin`, it is known only for a sample. */
  readonly madeInTick: number;

  constructor(readonly origin: Stack | null) {
    this.madeInTick = origin ? currentTick() : -1;
  }

  abstract readonly kind: PoolSnapshot['kind'];

  /** Only the queues in which a call waits, or has failed since it last moved. */
  abstract queues(): Iterable<Queue>;

  get words(): PoolWords {
    return wordsFor(this.kind);
  }

  /** Whether the program has shut the pool down. An agent has no such state, so the end of its last socket tells. */
  wasClosed(lastSocket?: Close): boolean {
    return lastSocket !== undefined && isOwnDecision(lastSocket);
  }

  /** The pool that the program made. undici makes pools inside it, and it is they that have the queues. */
  // eslint-disable-next-line @typescript-eslint/prefer-return-this-type -- a subclass gives another pool
  get root(): Pool {
    return this;
  }
}
