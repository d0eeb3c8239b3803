// The record of a request of node:http or node:https.
import { executionAsyncId } from 'node:async_hooks';
import type { Server } from '../../contract/telemetry';
import { ClientExchange, type DeadEnd, type Reading, type Upload } from '../../model/exchange';
import type { Traced } from '../../model/leftovers';
import { budget, type StackBudget } from '../../stacks/budget';
import { activeSpan } from '../../support/active-span';
import type { RawClientRequest, RawMessage } from '../hooking/internals';
import { peek } from '../../support/peek';
import { tagOf } from '../../support/tags';
import { deadEndOf, readingOf, readMarkOf } from '../net/reading';
import { recordOf } from '../net/socket';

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
  /** It was ended with fewer bytes than it has announced, so the peer still waits for the rest. */
  isShort = false;
  /** `writtenBefore` was taken as its head was written, and so after any preamble. */
  isHeadSeen = false;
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
    return this.request?.writableEnded === true && this.socket?.unsentBytes === 0 && !this.isShort;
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

  override hasAgentsTimeout(): boolean {
    const { request, socket } = this;
    return request?.timeout === undefined && socket?.timeoutMs === peek(peek(request?.agent, 'options'), 'timeout');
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
