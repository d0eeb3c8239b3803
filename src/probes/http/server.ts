// The requests that a server of node:http or node:https is answering.
import { ServerExchange, type Reading, type Snag } from '../../model/exchange';
import { receive, release } from '../../model/ownership';
import { budget, type StackBudget } from '../../stacks/budget';
import { activeSpan } from '../../support/active-span';
import { now } from '../../support/clock';
import type { Channels } from '../hooking/channels';
import type { RawMessage, RawResponse } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { readingOf } from '../net/reading';
import { follow, recordOf, type NetSocket } from '../net/socket';
import { listenersOn } from './apm-listeners';
import { afterEnd, beforeEnd, hookResponseLengths, isHeldInCompressor, isWrittenOut } from './body-length';
import { sampleProxyHeaders } from './proxies';

class NodeAnswer extends ServerExchange {
  responseSent = false;
  earlyAnswer: ServerExchange['earlyAnswer'] = null;
  sink: ServerExchange['sink'] = null;

  constructor(public response: RawResponse | null) {
    super(response?.req.method ?? '', response?.req.url ?? '');
  }

  get stackBudget(): StackBudget {
    return budget.response;
  }

  get bodyPending(): boolean {
    return this.response !== null && awaitsBody(this.response);
  }

  get hasBegunAnswer(): boolean {
    return this.response?.headersSent === true || this.response?.writableEnded === true;
  }

  get isDone(): boolean {
    return this.responseSent || this.response === null || isWrittenOut(this.response);
  }

  /** A logger listens for both ends of a response, and Node itself for `'finish'`. */
  get expectsLeaving(): boolean {
    const { response } = this;
    if (!response) return false;
    const onRequest = listenersOn(response.req, 'close') - listenersOn(response.req, 'end');
    return onRequest > 0 || listenersOn(response, 'close') >= listenersOn(response, 'finish');
  }

  get backedUp(): boolean {
    const request = this.response?.req;
    if (request?.destroyed) return (this.socket as NetSocket | null)?.socket._handle?.reading === false;
    return request !== undefined && request.readableLength >= request.readableHighWaterMark;
  }

  override closeAskedBy(): 'server' | 'client' | null {
    if (!this.response?._last) return null;
    return this.response.shouldKeepAlive ? 'server' : 'client';
  }

  snag(): Snag | null {
    const { response } = this;
    if (!response) return null;
    if (response.headersSent) return isHeldInCompressor(response) ? 'compressor' : null;
    if (this.bodyPending) return this.backedUp ? 'unread-body' : null;
    const { req: request } = response;
    return request.readableEnded && request.readableDidRead && request.listenerCount('data') > 0 ? 'spent-body' : null;
  }

  reading(): Reading {
    return this.response ? readingOf(this.response.req) : 'none';
  }

  letGo(): void {
    this.response = this.feed = this.sink = null;
  }
}

export function hookServer(probe: Probe, responses: object): void {
  const enter = (response: RawResponse, chunk: unknown, encoding: unknown): ReturnType<typeof beforeEnd> => {
    onEnd(response);
    return beforeEnd(response, chunk, encoding);
  };
  hookResponseLengths(probe, responses);
  probe.around('ServerResponse.end', responses, enter, afterEnd);
}

export function answerOf(
  response: RawResponse,
  // A request loses its socket when `for await` or pipeline() gives up on it.
  socket: object | undefined = response.req?.socket ?? response.socket ?? undefined,
): NodeAnswer | undefined {
  for (let exchange = socket && recordOf(socket)?.owner; exchange; exchange = exchange.next) {
    if (exchange instanceof NodeAnswer && exchange.response === response) return exchange;
  }
  return undefined;
}

export function answerTo(request: RawMessage): NodeAnswer | undefined {
  const owner = request.socket && recordOf(request.socket)?.owner;
  return owner instanceof NodeAnswer && owner.response?.req === request ? owner : undefined;
}

export function onRequest({ response, socket }: Channels['http.server.request.start']): void {
  const record = follow(socket);
  if (!record?.isListed) return;
  // The body of a request that was answered early has run out by now.
  if (record.owner instanceof NodeAnswer && record.owner.responseSent) release(record, record.owner);
  receive(record, new NodeAnswer(response));
  sampleProxyHeaders(record, response);
}

function onEnd(response: RawResponse): void {
  const exchange = response.req && awaitsBody(response) && !response.writableEnded ? answerOf(response) : undefined;
  if (!exchange?.socket) return;
  const { bytesRead, bytesWritten } = exchange.socket;
  exchange.earlyAnswer = { at: now(), bytesRead, bytesWritten };
  exchange.status = response.statusCode;
  exchange.rawHeaders = response.req.rawHeaders;
  exchange.origin = budget.response.sample(exchange.path);
  exchange.trace = activeSpan();
}

export function onFinish({ response, socket }: Channels['http.server.response.finish']): void {
  const exchange = answerOf(response, socket);
  if (!exchange?.socket) return;
  exchange.status = response.statusCode;
  exchange.responseSent = true;
  if (!exchange.earlyAnswer || !exchange.bodyPending) release(exchange.socket, exchange);
}

function awaitsBody(response: RawResponse): boolean {
  const { req: request } = response;
  // A GET is not yet complete when a handler answers at once, but one with a body is too rare to look for.
  if (request.method === 'GET' || request.complete || (response._expect_continue && !response._sent100)) return false;
  // Node has built `headers` already, to look for Host and Expect. A mock may have none.
  const { headers } = request as Partial<typeof request>;
  return headers?.['transfer-encoding'] !== undefined || Number(headers?.['content-length'] ?? 0) > 0;
}
