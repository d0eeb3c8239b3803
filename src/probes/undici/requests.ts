// Requests of undici: the npm package, and the copy inside Node that serves fetch().
import { Readable, type Duplex } from 'node:stream';
import type { Server } from '../../contract/telemetry';
import { attribute, closeBehind } from '../../model/bad-end';
import { ClientExchange, type DeadEnd, type Reading, type Upload } from '../../model/exchange';
import { acquire, fail, gotTrailers, leavePool, release, responded } from '../../model/ownership';
import { serverOfUrl } from '../../model/proxy';
import { budget, type StackBudget } from '../../stacks/budget';
import { activeSpan, injectedSpan } from '../../support/active-span';
import { coarseNow } from '../../support/clock';
import { once } from '../../support/functions';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import { readSymbol } from '../../support/symbols';
import type { Channels } from '../hooking/channels';
import type { RawReadable, UndiciRequest } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { tag, tagOf } from '../../support/tags';
import { reportExchange } from '../net/bad-ends';
import { closeOfLease } from '../net/close';
import { deadEndOf, readingOf, readMarkOf } from '../net/reading';
import { follow, recordOf, type NetSocket } from '../net/socket';
import { watchSignals, type PendingRequest } from './dispatch';
import { currentDispatch, noteRedirect } from './pool';
import { expectReader, watchReaders } from './readers';

const COLLECTED = 'Response object has been garbage collected';
const CANCEL = 8;
const MAX_CLONES = 16;
/** The program has not chosen it, and five minutes keep nothing from piling up. */
const DEFAULT_HEADERS_TIMEOUT_MS = 300_000;

let watchBodies: (() => void) | undefined;

export class UndiciExchange extends ClientExchange {
  /** A complete response releases the socket at once, and how the connection ends is not published. */
  readonly responseComplete = false;
  readonly lastOnConnection = false;
  headLength = 0;
  bodySent = false;
  pending: PendingRequest | null = null;
  private hasSignal: boolean | undefined = true;
  /** Set if the request went over HTTP/2. */
  stream: (Duplex & { rstCode?: number }) | null = null;
  /** The server has reset that stream alone. */
  wasReset = false;

  constructor(private request: UndiciRequest | null) {
    super(String(request?.method), String(request?.path));
  }

  get stackBudget(): StackBudget {
    return budget.dispatch;
  }

  override get unsentBytes(): number {
    return this.stream?.writableLength ?? super.unsentBytes;
  }

  protected get isSent(): boolean {
    return this.bodySent && this.unsentBytes === 0;
  }

  get awaitsServer(): boolean {
    return this.status === 0 || this.reading() === 'read';
  }

  override get overHttp2(): boolean {
    return this.stream !== null;
  }

  override get heardNothing(): boolean {
    return this.stream ? this.status === 0 && !this.wasReset : super.heardNothing;
  }

  start(record: NetSocket): void {
    if (this.request?.body) {
      this.writtenBefore = record.bytesWritten;
      watchBodies?.();
    } else {
      this.bodySent = true;
    }
    if (this.pending) this.pending.isSettled = true;
    this.hasSignal = this.pending ? this.pending.hasSignal : true;
    this.pending = null;
    acquire(record, this);
  }

  override hasDeadline(): boolean {
    const client = readSymbol<object>((this.socket as NetSocket | null)?.socket, 'client');
    const ms = this.request?.headersTimeout ?? readSymbol<number>(client, 'headers timeout') ?? 0;
    if (this.hasSignal === undefined) watchSignals();
    return this.hasSignal !== false || (ms > 0 && ms !== DEFAULT_HEADERS_TIMEOUT_MS);
  }

  override watchReaders(): void {
    watchReaders();
  }

  reading(): Reading {
    if (this.status === 0 || !this.request) return 'none';
    const body = this.body();
    if (body) return readingOf(body);
    // Any other reader is out of sight. All that shows is that undici has stopped parsing for want of one.
    const parser = readSymbol<{ paused?: boolean }>((this.socket as NetSocket | null)?.socket, 'parser');
    return (this.stream ? this.stream.isPaused() : parser?.paused) ? 'unread' : 'read';
  }

  override deadEnd(): DeadEnd | null {
    const body = this.status > 0 ? this.body() : undefined;
    return body ? deadEndOf(body) : null;
  }

  readMark(): number {
    const parsed = (this.socket?.bytesRead ?? 0) - (this.socket?.unreadBytes ?? 0);
    const body = this.body();
    return body ? readMarkOf(body, parsed) : this.stream ? this.stream.readableLength + parsed : parsed;
  }

  upload(): Upload | null {
    const { request, socket, bodySent, stream } = this;
    if (!request?.body || !socket) return null;
    const sent = Math.max(0, socket.bytesWritten - socket.queuedBytes - this.writtenBefore - this.headLength);
    const pending = !bodySent || (stream ? !stream.writableFinished : socket.unsentBytes > 0);
    const length = ArrayBuffer.isView(request.body) ? request.body.byteLength : request.contentLength;
    return { sent, length, ended: bodySent, pending };
  }

  override askedFor(): Server | null {
    const origin = (this.request as { origin?: unknown } | null)?.origin;
    return typeof origin === 'string' ? serverOfUrl(origin) : null;
  }

  letGo(): void {
    this.request = this.stream = null;
  }

  /** The stream that `request()` has given to the program, or the one behind a Response of `fetch()`. */
  private body(): RawReadable | undefined {
    const handler = readSymbol<{ res?: unknown; body?: unknown }>(this.request, 'handler');
    const body = handler && ('res' in handler ? handler.res : handler.body);
    // Its text() and json() collect the chunks without reading the stream.
    return body instanceof Readable && !readSymbol(body, 'kConsume') ? (body as RawReadable) : undefined;
  }
}

export function probeUndici(probe: Probe): void {
  watchBodies = once(() => probe.subscribe('undici:request:bodySent', onBodySent));
  probe.subscribe('undici:request:create', onCreate);
  probe.subscribe('undici:client:sendHeaders', onSendHeaders);
  probe.subscribe('undici:client:connected', ({ socket }) => {
    const record = recordOf(socket);
    if (record) record.isUndicis = true;
  });
  probe.subscribe('undici:request:headers', ({ request, response: { statusCode, headers } }) => {
    const exchange = exchangeOf(request);
    if (!exchange?.socket || statusCode < 200) return;
    responded(exchange.socket, exchange, statusCode, Array.isArray(headers) ? headers : []);
    expectReader(exchange);
    if (statusCode >= 301 && statusCode <= 308) noteRedirect(exchange.origin);
  });
  probe.subscribe('undici:request:trailers', ({ request, trailers }) => {
    const exchange = exchangeOf(request);
    if (!exchange?.socket) return;
    if (Array.isArray(trailers)) gotTrailers(exchange.socket, exchange, trailers);
    release(exchange.socket, exchange);
    // fetch() keeps its request until a full collection, and would take the record and its headers along.
    tag(request, null);
  });
  probe.subscribe('undici:request:error', onError);
}

/** The request that an undici client is putting on its HTTP/2 session. undici 6 publishes nothing for this. */
export function startOverHttp2(client: object, record: NetSocket): UndiciExchange | undefined {
  const request = readSymbol<UndiciRequest[]>(client, 'queue')?.[readSymbol<number>(client, 'pending index') ?? -1];
  if (!request || leavesHttp(request)) return undefined;
  const exchange = exchangeOf(request);
  if (exchange && !exchange.previous) exchange.start(record);
  return exchange;
}

function leavesHttp(request: UndiciRequest): boolean {
  return Boolean(request.upgrade) || request.method === 'CONNECT';
}

function exchangeOf(request: UndiciRequest): UndiciExchange | undefined {
  const exchange = tagOf(request);
  return exchange instanceof UndiciExchange ? exchange : undefined;
}

function onCreate({ request }: Channels['undici:request:create']): void {
  const exchange = tag(request, new UndiciExchange(request));
  const dispatch = currentDispatch();
  if (dispatch) (exchange.pending = dispatch.request).isInClient = true;
  exchange.origin = dispatch ? dispatch.request.origin : budget.dispatch.sample(exchange.path);
  exchange.pool = dispatch?.pool?.root ?? null;
  exchange.trace = activeSpan();
}

function onSendHeaders({ request, socket, headers }: Channels['undici:client:sendHeaders']): void {
  const exchange = exchangeOf(request);
  const record = follow(socket);
  if (!exchange || !record?.isListed || exchange.previous) return;
  // undici 6 publishes nothing when it hands the socket over, so the socket counts as gone from here on.
  if (leavesHttp(request)) return record.multiplexed ? undefined : leavePool(record);
  exchange.headLength = headers.length;
  exchange.trace = injectedSpan(request.headers) ?? exchange.trace;
  exchange.start(record);
}

function onBodySent({ request }: Channels['undici:request:bodySent']): void {
  const exchange = request.body ? exchangeOf(request) : undefined;
  if (!exchange) return;
  exchange.bodySent = true;
  if (exchange.status === 0) exchange.phaseSince = coarseNow();
}

function onError({ request, error }: Channels['undici:request:error']): void {
  const exchange = exchangeOf(request);
  const socket = exchange?.socket;
  // The error of a dial has been told of by its socket.
  if (!closeBehind(error) && !leavesHttp(request)) exchange?.pending?.giveUp(error);
  if (exchange?.badEnd) attribute(error, exchange.badEnd);
  if (!exchange?.previous || !socket) return;
  // Over HTTP/2 a request fails before its socket is destroyed.
  const code = exchange.stream ? codeOf(error) : null;
  // A stream that the server cancels gets the code of undici's routine closes. The program's own abort does not.
  const cancelled = code === 'UND_ERR_INFO' && exchange.status === 0 && exchange.stream?.rstCode === CANCEL;
  exchange.wasReset = code === 'ERR_HTTP2_STREAM_ERROR' || cancelled;
  exchange.wasCollected = wasCollected(error);
  const byPeer = socket.peerEnded || exchange.wasReset || code === 'UND_ERR_SOCKET';
  const close = closeOfLease(exchange, byPeer ? 'peer' : null, code, { error });
  const told = reportExchange(exchange, close, error);
  // A body fails with the reason of its signal, and its request with an error of undici's own.
  if (told) attribute(peek(readSymbol(request, 'handler'), 'reason'), told);
  fail(socket, exchange, close);
  release(socket, exchange);
}

/** A body that was cloned is cancelled with a pair of reasons, one from each copy. */
function wasCollected(reason: unknown, depth: number = 0): boolean {
  if (depth >= MAX_CLONES || !Array.isArray(reason)) return reason === COLLECTED;
  return wasCollected(peek(reason, 0), depth + 1) || wasCollected(peek(reason, 1), depth + 1);
}
