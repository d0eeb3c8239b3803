// HTTP/2 client sessions. A session is a pool of one socket, and each stream is a request on it.
import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';
import { attribute } from '../../model/bad-end';
import { ClientExchange, type DeadEnd, type Reading, type Upload } from '../../model/exchange';
import { endBadly } from '../../model/life-observer';
import { acquire, enterPool, fail, gotTrailers, release, responded } from '../../model/ownership';
import { Pool, type Queue } from '../../model/records';
import { watchPool } from '../../model/registry';
import { budget, type StackBudget } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { activeSpan } from '../../support/active-span';
import { nextTick, now } from '../../support/clock';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import { readSymbol } from '../../support/symbols';
import type { RawReadable, RawSocket } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { tag, tagOf } from '../../support/tags';
import { reportExchange } from '../net/bad-ends';
import { closeOfLease } from '../net/close';
import { deadEndOf, readingOf } from '../net/reading';
import { follow, type NetSocket } from '../net/socket';
import { hasHadGoaway } from './sessions';

type RawStream = ClientHttp2Stream & RawReadable;
type Headers = Record<string, unknown>;

/** A request that a library sends on a session of its own, and follows itself. */
type ForeignRequest = ClientExchange & { stream: unknown };
export type FindForeignRequest = (client: object, record: NetSocket) => ForeignRequest | undefined;

const FRAME_SIZE_ERROR = 6;
const REFUSED_STREAM = 7;
const CANCEL = 8;

class SessionPool extends Pool {
  readonly kind = 'http2-session';
  wasClosedByUs = false;
  private record: NetSocket | null | undefined;

  constructor(
    readonly session: ClientHttp2Session,
    origin: Stack | null,
  ) {
    super(origin);
  }

  /** Null for a session over a stream that is no socket. It gets its socket after it has become an emitter. */
  socket(): NetSocket | null {
    if (this.record !== undefined) return this.record;
    const socket = readSymbol<RawSocket>(this.session, 'socket');
    const record = socket && follow(socket);
    this.record = record?.isListed ? record : null;
    if (!this.record) return null;
    this.record.multiplexed = true;
    // A session of undici is a connection in undici's pool.
    if (readSymbol(this.session, 'client')) return this.record;
    enterPool(this.record, this);
    this.record.idleSince = now();
    watchPool(this);
    return this.record;
  }

  /** Streams beyond the server's limit wait inside nghttp2. */
  queues(): Queue[] {
    const { record, session } = this;
    const limit = this.inFlight > 1 && !session.destroyed ? session.remoteSettings.maxConcurrentStreams : undefined;
    if (!record || limit === undefined || this.inFlight <= limit) return [];
    const open = [...record.owners()].filter((owner) => owner instanceof Http2Request).filter((owner) => owner.isOpen);
    const [holders, first] = [open.slice(0, limit), open[limit]];
    if (!first) return [];
    const waiting = open.length - limit;
    return [{ name: '', peer: record.peer, waiting, turn: first.number, first, holders, mayMove: false }];
  }
}

class Http2Request extends ClientExchange {
  readonly lastOnConnection = false;
  stream: RawStream | null = null;
  wasReset = false;
  hasSignal = false;
  /** How many chunks the program has taken. The socket's count is shared with the other streams. */
  chunksRead = 0;

  constructor(headers: Headers | undefined) {
    super(pseudoHeader(headers, ':method') ?? 'GET', pseudoHeader(headers, ':path') ?? '/');
    this.origin = budget.request.sample(this.path);
    this.trace = activeSpan();
  }

  get stackBudget(): StackBudget {
    return budget.request;
  }

  get isOpen(): boolean {
    return this.stream?.closed === false;
  }

  get responseComplete(): boolean {
    return this.stream?._readableState.ended === true;
  }

  override get unsentBytes(): number {
    return this.stream?.writableLength ?? 0;
  }

  protected get isSent(): boolean {
    return this.unsentBytes === 0 && this.stream?.writableEnded === true;
  }

  get awaitsServer(): boolean {
    return this.status === 0 || this.reading() === 'read';
  }

  override hasDeadline(): boolean {
    const { stream } = this;
    if (!stream || this.hasSignal || 'grpc-timeout' in stream.sentHeaders) return true;
    return stream.listenerCount('timeout') + (this.pool as SessionPool).session.listenerCount('timeout') > 0;
  }

  override get overHttp2(): boolean {
    return true;
  }

  override get heardNothing(): boolean {
    return this.status === 0 && !this.wasReset;
  }

  reading(): Reading {
    return this.stream && this.status > 0 ? readingOf(this.stream) : 'none';
  }

  override deadEnd(): DeadEnd | null {
    return this.stream && this.status > 0 ? deadEndOf(this.stream) : null;
  }

  readMark(): number {
    return this.chunksRead;
  }

  upload(): Upload | null {
    const { stream, socket } = this;
    if (!stream || !socket || /^(?:GET|HEAD|CONNECT)$/.test(this.method)) return null;
    const length = Number(stream.sentHeaders['content-length']);
    const ended = stream.writableEnded && !stream.aborted;
    // A call that streams both ways, as gRPC's do, is no upload once it is answered.
    const pending = stream.writableLength > 0 || (ended ? !stream.writableFinished : this.status === 0);
    return { sent: socket.bytesWritten - this.writtenBefore, length: length >= 0 ? length : null, ended, pending };
  }

  letGo(): void {
    this.stream = null;
  }
}

/** Newer releases also take names and values in turn, as an array. */
function pseudoHeader(headers: unknown, name: string): string | undefined {
  let key: string | number = name;
  if (Array.isArray(headers)) {
    for (let at = 0; typeof peek(headers, at) === 'string' && key === name; at += 2) {
      if (peek(headers, at) === name) key = at + 1;
    }
  }
  const value = peek(headers, key);
  return typeof value === 'string' ? value : undefined;
}

let hooked = new WeakSet<object>();

export function forgetSessions(): void {
  hooked = new WeakSet();
}

export function isClientSession(emitter: object): emitter is ClientHttp2Session {
  return 'goaway' in emitter && emitter.constructor.name === 'ClientHttp2Session';
}

export function noticeSession(probe: Probe, session: ClientHttp2Session, findForeign: FindForeignRequest): void {
  const pool = tag(session, new SessionPool(session, budget.pool.sample()));
  nextTick(() => probe.attempt(() => pool.socket()));
  hookOnce(session, (prototype) => {
    const enter = (self: ClientHttp2Session, headers?: Headers, options?: unknown): ForeignRequest | undefined =>
      onRequest(self, headers, options, findForeign);
    probe.before('Http2Session.close', prototype, onSessionClose);
    probe.around('Http2Session.request', prototype, enter, (exchange, stream) => {
      if (typeof stream !== 'object' || !stream) return;
      exchange.stream = stream;
      if (!(exchange instanceof Http2Request)) return;
      hookOnce(stream, (streams) => {
        probe.before('Http2Stream.emit', streams, onStreamEvent);
        probe.around('Http2Stream.close', streams, (closing: RawStream) => closing, onStreamClose);
      });
      if (exchange.badEnd) return void tag(stream, exchange);
      const record = (exchange.pool as SessionPool).socket();
      exchange.writtenBefore = record?.bytesWritten ?? 0;
      if (record && !record.destroyed) acquire(record, tag(stream, exchange));
      if (exchange.pool && exchange.pool.inFlight > 1) watchPool(exchange.pool);
    });
  });
}

/** node:http2 exports neither class. */
function hookOnce(instance: object, hook: (prototype: object) => void): void {
  const prototype = Object.getPrototypeOf(instance) as object;
  if (!hooked.has(prototype)) hook(prototype);
  hooked.add(prototype);
}

function onRequest(
  session: ClientHttp2Session,
  headers: Headers | undefined,
  options: unknown,
  findForeign: FindForeignRequest,
): ForeignRequest | undefined {
  const pool = tagOf(session);
  const record = pool instanceof SessionPool ? pool.socket() : null;
  if (!record || !(pool instanceof SessionPool)) return undefined;
  const client = record.pool === pool ? undefined : readSymbol<object>(session, 'client');
  if (client) return record.destroyed ? undefined : findForeign(client, record);
  const exchange = Object.assign(new Http2Request(headers), { pool, hasSignal: Boolean(peek(options, 'signal')) });
  if (session.closed || session.destroyed) refuse(exchange, pool, record);
  return exchange;
}

function onSessionClose(session: ClientHttp2Session): void {
  const pool = tagOf(session);
  if (pool instanceof SessionPool && !session.closed && !session.destroyed)
    pool.wasClosedByUs = !hasHadGoaway(session) && pool.socket()?.destroyed === false;
}

/** Node sends no request on a session that is over. */
function refuse(exchange: Http2Request, { session, wasClosedByUs }: SessionPool, socket: NetSocket): void {
  const by = wasClosedByUs
    ? 'program'
    : hasHadGoaway(session)
      ? 'peer'
      : socket.closedByUs
        ? 'program'
        : socket.close?.by;
  const code = session.destroyed ? 'ERR_HTTP2_INVALID_SESSION' : 'ERR_HTTP2_GOAWAY_SESSION';
  const close = closeOfLease({ phase: 'queue', phaseSince: now(), socket: null }, by ?? 'program', code);
  exchange.badEnd = endBadly({ close, code, error: null, socket, lease: exchange, endedAt: [] });
}

function onStreamClose(stream: RawStream): void {
  onStreamEvent(stream, 'close', undefined);
}

function onStreamEvent(stream: RawStream, event: string | symbol, argument: unknown, detail?: unknown): void {
  const exchange = tagOf(stream);
  if (!(exchange instanceof Http2Request)) return;
  if (event === 'error' && exchange.badEnd) attribute(argument, exchange.badEnd);
  if (!exchange.socket || !exchange.previous) return;
  const { socket } = exchange;
  if (event === 'data') {
    exchange.chunksRead++;
  } else if (event === 'response') {
    responded(socket, exchange, Number((argument as Headers)[':status']), []);
  } else if (event === 'trailers') {
    gotTrailers(
      socket,
      exchange,
      Object.keys(argument as Headers).flatMap((name) => [name, '']),
    );
  } else if (event === 'frameError' && detail === FRAME_SIZE_ERROR) {
    // nghttp2 has sent nothing, and closes the stream as if the peer had refused it.
    reportExchange(
      exchange,
      { ...closeOfLease(exchange, 'protocol', 'NGHTTP2_FRAME_SIZE_ERROR'), phase: 'send' },
      null,
    );
  } else if (event === 'error' && codeOf(argument) === 'ERR_HTTP2_STREAM_ERROR' && exchange.badEnd?.by !== 'protocol') {
    // A stream that crosses a GOAWAY is refused, which is no answer to its request.
    exchange.wasReset = !(stream.rstCode === REFUSED_STREAM && (exchange.pool as SessionPool).session.closed);
    fail(socket, exchange, closeOfLease(exchange, 'peer', 'ERR_HTTP2_STREAM_ERROR'));
  } else if (event === 'close') {
    // Of a reset with CANCEL, Node gives no error.
    if (exchange.badEnd?.by === 'peer' && stream.rstCode === CANCEL && exchange.status === 0 && !socket.destroyed) {
      exchange.wasReset = true;
      fail(socket, exchange, closeOfLease(exchange, 'peer', 'NGHTTP2_CANCEL'));
    }

    release(socket, exchange);
  }
}
