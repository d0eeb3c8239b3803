// Requests of node:http and node:https, from the agent's queue to the release of their socket.
import { executionAsyncId } from 'node:async_hooks';
import type { Server } from '../../contract/telemetry';
import { events } from '../../model/events';
import { ClientExchange, type DeadEnd, type Reading, type Upload } from '../../model/exchange';
import { acquire, gotTrailers, leavePool, release, responded } from '../../model/ownership';
import { watchPool } from '../../model/registry';
import type { Traced } from '../../model/leftovers';
import { budget, type StackBudget } from '../../stacks/budget';
import { capture } from '../../stacks/capture';
import { activeSpan } from '../../support/active-span';
import { currentCallback, now } from '../../support/clock';
import { context } from '../hooking/context';
import type { RawAgent, RawClientRequest, RawMessage, RawSocket } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { basePrototype } from '../hooking/prototypes';
import { tag, tagOf } from '../hooking/tags';
import { auditNodeListeners } from '../net/node-listeners';
import { deadEndOf, readingOf, readMarkOf } from '../net/reading';
import { follow, recordOf, type NetSocket } from '../net/socket';
import { isAgent, poolOf } from './agent-pool';
import { noteOwnerCallback } from './reuse';

export class NodeRequest extends ClientExchange implements Traced {
  response: RawMessage | null = null;
  /** The request has begun to use the socket. Until then, what is done to the socket is the pool's doing. */
  handedOver = false;
  releasedByNode = false;
  queued = false;
  /** For a request that was queued, the `currentCallback()` in which its turn came. */
  gotSocketIn = -1;
  timeoutMs = 0;
  /** As in its options. */
  port: unknown = null;
  hasSignal = false;
  readonly madeIn = executionAsyncId();
  handedOverIn = -1;
  answeredIn = -1;
  freedIn = -1;

  request: RawClientRequest | null;

  constructor(request: RawClientRequest) {
    // Node takes any value as a path, and its conversion may run the program's code.
    super(request.method ?? '', typeof request.path === 'string' ? request.path : '');
    this.request = request;
    this.origin = budget.request.sample(this.path);
    this.trace = activeSpan();
  }

  get stackBudget(): StackBudget {
    return budget.request;
  }

  get responseComplete(): boolean {
    return this.response?.complete === true;
  }

  protected get isSent(): boolean {
    return this.request?.writableEnded === true && this.socket?.unsentBytes === 0;
  }

  get lastOnConnection(): boolean {
    return this.request?.shouldKeepAlive === false;
  }

  get awaitsServer(): boolean {
    const { request } = this;
    if (!request || this.status > 0) return this.reading() === 'read';
    const expectsContinue = request.hasHeader('expect') && !this.upload();
    return request.writableEnded || request.writableNeedDrain || expectsContinue || this.feed?.state() === 'live';
  }

  reading(): Reading {
    return this.response ? readingOf(this.response) : 'none';
  }

  override deadEnd(): DeadEnd | null {
    return this.response && deadEndOf(this.response);
  }

  override isPausedByCall(): boolean {
    const { response } = this;
    return response?._readableState.pipes.length === 0 && response.listenerCount('readable') === 0;
  }

  readMark(): number {
    return this.response ? readMarkOf(this.response, this.socket?.bytesRead ?? 0) : 0;
  }

  upload(): Upload | null {
    const { request, socket } = this;
    if (!request?._header || !socket || !this.handedOver || request._contentLength === 0) return null;
    const sent = socket.bytesWritten - this.writtenBefore - request._header.length;
    const length = /\r\ncontent-length: *(\d+)/i.exec(request._header)?.[1];
    if (sent <= 0 && socket.unsentBytes <= request._header.length) return null;
    return {
      sent: Math.max(0, sent - socket.queuedBytes),
      length: length === undefined ? null : Number(length),
      ended: request.writableEnded,
      pending: socket.unsentBytes > 0 || (!request.writableEnded && sent !== Number(length)),
    };
  }

  override hasDeadline(): boolean {
    const { request, socket } = this;
    if (!request || !socket || this.hasSignal) return true;
    return socket.timeoutMs > 0 && request.listenerCount('timeout') > 0;
  }

  override askedFor(): Server | null {
    const address: unknown = this.request?.host;
    const port = typeof this.port === 'string' || typeof this.port === 'number' ? Number(this.port) : 0;
    return typeof address === 'string' ? { address, port: port || null } : null;
  }

  letGo(): void {
    const { request } = this;
    // Node frames no body of a GET or a DELETE by itself. With no body, end() has set the length to 0.
    if (
      request &&
      this.handedOver &&
      request._contentLength !== 0 &&
      !request.useChunkedEncodingByDefault &&
      !request.chunkedEncoding
    ) {
      const head = request._header ?? '';
      const sent = (this.socket?.bytesWritten ?? 0) - this.writtenBefore;
      this.sentUnframedBody = sent > Buffer.byteLength(head) && !head.toLowerCase().includes('\r\ncontent-length:');
    }
    this.request = this.response = this.feed = null;
  }
}

export function requestOf(request: RawClientRequest): NodeRequest | undefined {
  const owner = request.socket && recordOf(request.socket)?.owner;
  const exchange = owner instanceof NodeRequest && owner.request === request ? owner : tagOf(request);
  return exchange instanceof NodeRequest ? exchange : undefined;
}

export function hookClient(probe: Probe, requests: object): void {
  const { Agent } = require('node:http') as typeof import('node:http');
  const agents = basePrototype(Agent.prototype, 'addRequest');
  if (agents) probe.around('Agent.addRequest', agents, onAddRequest, afterAddRequest);
  probe.before('ClientRequest.onSocket', requests, onSocket);
}

export function subscribeToClient(probe: Probe): void {
  probe.subscribe('http.client.response.finish', ({ request, response }) => {
    const exchange = requestOf(request);
    const record = exchange?.socket as NetSocket | null | undefined;
    if (!exchange?.request || !record) return;
    exchange.response = response;
    exchange.answeredIn = executionAsyncId() || -1;
    responded(record, exchange, response.statusCode ?? 0, response.rawHeaders);
    if (!exchange.sawSocket) return;
    exchange.timeoutMs = record.timeoutMs;
    noteOwnerCallback(record, exchange);
  });
}

function onAddRequest(agent: RawAgent, request: RawClientRequest, options?: { port?: unknown }): NodeRequest {
  const exchange = new NodeRequest(request);
  exchange.port = options?.port;
  // Node has a signal watch the request for its end, and the program has had no chance to add a listener yet.
  exchange.hasSignal = request.listenerCount('close') > 0;
  exchange.pool = poolOf(agent);
  return (context.request = exchange);
}

function afterAddRequest(exchange: NodeRequest): void {
  context.request = null;
  exchange.queued = !exchange.socket;
  if (exchange.queued) exchange.phaseSince = now();
  if (exchange.queued && exchange.pool) watchPool(exchange.pool);
  // A tag is dear, and most requests are found through their socket. One with a body may be piped to before it has one.
  const alone = exchange.socket?.owner === exchange && exchange.method === 'GET';
  if (!alone && exchange.request) tag(exchange.request, exchange);
}

function onSocket(request: RawClientRequest, socket: RawSocket | undefined, error: unknown): void {
  const record = socket && !error ? follow(socket) : undefined;
  const adding = context.request instanceof NodeRequest && context.request.request === request ? context.request : null;
  // Node will write to such a socket from a stack that does not show the request.
  if (record?.neverDialled) record.origin = (adding ?? requestOf(request))?.origin ?? null;
  // A mock is never listed, and nothing can go wrong with its connection.
  if (!record?.isListed) return;
  const exchange = adding ?? requestOf(request) ?? tag(request, new NodeRequest(request));
  if (exchange.socket) return;
  if (!exchange.pool && request.agent && isAgent(request.agent)) exchange.pool = poolOf(request.agent);
  if (exchange.queued) exchange.gotSocketIn = currentCallback();
  acquire(record, exchange);
}

/** Node adds its `'data'` listener just before it emits `'socket'` on the request, a tick after `onSocket()`. */
export function noticeHandOver(record: NetSocket): void {
  const { owner } = record;
  if (!(owner instanceof NodeRequest) || owner.handedOver || owner.request?.socket !== record.socket) return;
  owner.handedOver = true;
  record.requestEnded = false;
  // Asking the handle is dear, and only a body is ever measured.
  if (owner.request._contentLength !== 0) owner.writtenBefore = record.bytesWritten;
  owner.handedOverIn = executionAsyncId();
  auditNodeListeners(record);
  owner.acquiredAt = now();
  owner.sawSocket = owner.request.listenerCount('socket') > 0;
  if (owner.sawSocket && record.pool) noteOwnerCallback(record, owner);
}

/** The request that a listener added now belongs to. */
export function listenerOwner({ owner, pool }: NetSocket): NodeRequest | null {
  return pool && owner instanceof NodeRequest && owner.handedOver && !context.request ? owner : null;
}

export function afterData(record: NetSocket): void {
  const { owner } = record;
  if (owner instanceof NodeRequest && owner.response?.complete) gotTrailers(record, owner, owner.response.rawTrailers);
}

export function onFree(record: NetSocket): void {
  const { owner, previousOwner } = record;
  // Node marks a request as destroyed before it frees its socket, both after the response and after an abort.
  const done = owner instanceof NodeRequest && owner.request?.destroyed === true;
  if (!done && record.pool && previousOwner instanceof NodeRequest) {
    const stack = capture();
    const bothByNode = previousOwner.releasedByNode && stack[0]?.function === 'emitFreeNT';
    events.releasedAgain({ of: 'socket', socket: record, by: previousOwner, bothByNode, stack });
  }
  if (!(owner instanceof NodeRequest)) return;
  owner.releasedByNode = done;
  if (owner.handedOver) owner.freedIn = executionAsyncId();
  release(record, owner);
}

export function onAgentRemove(record: NetSocket): void {
  const { owner } = record;
  leavePool(record);
  if (owner instanceof NodeRequest && owner.request?.res?.upgrade) release(record, owner);
}
