// Whether a message that we end has as many bytes as its Content-Length says. Node checks only on request.
import type { OutgoingMessage } from 'node:http';
import { events } from '../../model/events';
import { stackFromReserve } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { coarseNow } from '../../support/clock';
import { peek } from '../../support/peek';
import type { RawClientRequest, RawResponse } from '../hooking/internals';
import { THREW, type Probe } from '../hooking/probe';
import { protocols } from '../net/protocols';
import { recordOf, type NetSocket } from '../net/socket';
import { NodeRequest, requestOf } from './request';
import { noticeLateWrite } from './late-writes';

interface Framing {
  _header?: string | null;
  _headerSent: boolean;
  _contentLength?: number | null;
  _hasBody: boolean;
  /** The connection closes after this message. */
  _last: boolean;
}

type Clients = typeof import('node:http');
type Response = RawResponse & Framing;
type Ending = [response: Response, sent: number, stack: Stack | null];

/** To count a text's bytes takes a walk through it, so past the first ones only a sample is counted. */
const TEXTS_COUNTED = 1000;
const THEN_ONE_IN = 64;
let texts = 0;

/** gzip gives out its header at once: 10 bytes, in a chunk's frame. */
const GZIP_OPENING_BYTES = 15;

/** For a response that is sent in pieces, how many bytes its socket had been given before the head. */
const starts = new WeakMap<object, number>();
let getHeader: OutgoingMessage['getHeader'];

export function hookResponseLengths(probe: Probe, responses: object): void {
  const messages = Object.getPrototypeOf(responses) as OutgoingMessage;
  getHeader = messages.getHeader;
  probe.before('ServerResponse.write', responses, onWrite);
  probe.before('ServerResponse.flushHeaders', responses, noteStart);
}

export function hookRequestLengths(probe: Probe, requests: object): void {
  probe.before('ClientRequest._finish', requests, checkRequest);
}

function declaredLength(response: Response): number {
  if (response._header) return response._contentLength ?? 0;
  const value = getHeader.call(response, 'content-length');
  return typeof value === 'number' ? value : typeof value === 'string' ? Number(value) : 0;
}

function onWrite(response: Response): void {
  if (response.destroyed) noticeLateWrite(response);
  else noteStart(response);
}

function noteStart(response: Response): void {
  if (response._headerSent) return;
  const exchange = protocols.senderOf(response);
  if (exchange) exchange.phaseSince = coarseNow();
  if (!(declaredLength(response) > 0) && !isCompressed(response)) return;
  const start = response.socket?.bytesWritten;
  if (start !== undefined) starts.set(response, start);
}

/** Returns something only for a response whose length may be wrong, to be given to `afterEnd`. */
export function beforeEnd(raw: RawResponse, chunk: unknown, encoding: unknown): Ending | undefined {
  const response = raw as Response;
  const declared = declaredLength(response);
  if (!(declared > 0) || response.finished) return undefined;
  // No text has fewer bytes than characters, unless it is in hex or base64. But it may have more.
  const looksRight = typeof chunk === 'string' && typeof encoding !== 'string' && chunk.length === declared;
  if (looksRight && ++texts > TEXTS_COUNTED && texts % THEN_ONE_IN !== 0) return undefined;
  const finalBytes = lengthOf(chunk, encoding);
  if (finalBytes === declared) return undefined;
  if (!response._hasBody || response.statusCode === 204 || response.statusCode === 304) return undefined;
  const sent = finalBytes + (response._headerSent ? bytesSoFar(response) : 0);
  return sent < declared || isSurplus(response, sent, declared) ? [response, sent, stackFromReserve()] : undefined;
}

/** Only now is the head certain: a middleware may change it as it is written. */
export function afterEnd([response, sent, origin]: Ending, result: unknown): void {
  const declared = response._contentLength ?? 0;
  if (result === THREW || !response._hasBody || response.chunkedEncoding) return;
  const isLong = declared > 0 && isSurplus(response, sent, declared);
  if (!isLong && (sent >= declared || response._last)) return;
  const record = recordOf(response.socket ?? response.req.socket ?? response);
  if (!record?.isListed || record.stage !== 'open' || record.peerEnded) return;
  const { method = '', url: path = '' } = response.req;
  const pipe = protocols.senderOf(response)?.feed?.origin ?? null;
  events.misframed(record, { kind: 'length', method, path, declared, sent, origin, pipe });
}

/** A head that goes out together with a text is encoded as that is, and may then have more bytes than characters. */
function isSurplus({ _header: head }: Framing, sent: number, declared: number): boolean {
  return sent > declared && (!head || sent - declared > Buffer.byteLength(head) - head.length);
}

function lengthOf(chunk: unknown, encoding: unknown): number {
  if (typeof chunk !== 'string') return ArrayBuffer.isView(chunk) ? chunk.byteLength : 0;
  return Buffer.byteLength(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined);
}

/** A client that has all the bytes that were announced may leave before `end()` is called. */
export function isWrittenOut(raw: RawResponse): boolean {
  const response = raw as Response;
  if (!response._headerSent || response.writableLength > 0) return false;
  return response.writableEnded || !response._hasBody || bytesSoFar(response) >= declaredLength(response);
}

export function isHeldInCompressor(raw: RawResponse): boolean {
  const response = raw as Response;
  if (!isCompressed(response) || response.writableEnded) return false;
  return !response._headerSent || bytesSoFar(response) <= GZIP_OPENING_BYTES;
}

function isCompressed(response: Response): boolean {
  return getHeader.call(response, 'content-encoding') !== undefined;
}

/** The socket is asked, since a program may write a body to it directly. NaN where the start is not known. */
function bytesSoFar(response: Response): number {
  return (response.socket?.bytesWritten ?? NaN) - (starts.get(response) ?? NaN) - (response._header?.length ?? NaN);
}

/** Node calls `_finish()` when the request is ended and its socket has been given all of it. */
function checkRequest(request: RawClientRequest & Framing): void {
  const carrier = request.socket && recordOf(request.socket);
  if (carrier) carrier.requestEnded = true;
  const declared = request._contentLength;
  // The wait for the answer begins here. Without a body, that is when the request got its socket.
  if (carrier?.owner && declared !== 0 && !request.res && !carrier.dialPhase) carrier.owner.phaseSince = coarseNow();
  // Once the server has answered, to stop sending is in order.
  if (!declared || request.chunkedEncoding || request.res || request.destroyed) return;
  const exchange = requestOf(request);
  const record = exchange?.socket;
  if (!exchange || !record?.isListed || record.peerEnded) return;
  const sent = (request.socket?.bytesWritten ?? NaN) - exchange.writtenBefore - (request._header?.length ?? NaN);
  const isLong = isSurplus(request, sent, declared) && !mayHavePreamble(request, exchange);
  if (!isLong && !(sent >= 0 && sent < declared)) return;
  exchange.isShort = !isLong;
  const { method, path, origin } = exchange;
  events.misframed(record, {
    kind: 'length',
    method,
    path,
    declared,
    sent,
    origin,
    pipe: exchange.feed?.origin ?? null,
  });
}

/** For a write to a socket that the program has had in its hands. */
export function noticeHead({ owner, socket }: NetSocket, chunk: unknown): void {
  if (!(owner instanceof NodeRequest) || !owner.sawSocket || owner.isHeadSeen || !owner.request?._contentLength) return;
  const head = owner.request._header;
  if (!head || typeof chunk !== 'string' || !chunk.startsWith(head)) return;
  owner.isHeadSeen = true;
  owner.writtenBefore = socket.bytesWritten;
}

/** Whoever had the socket before the request may have put bytes in front of it, as for the PROXY protocol. */
function mayHavePreamble(request: RawClientRequest, { isHeadSeen, sawSocket, number }: NodeRequest): boolean {
  if (isHeadSeen) return false;
  if (sawSocket || number > 1) return sawSocket;
  const { Agent } = (peek(request.socket, 'encrypted') ? require('node:https') : require('node:http')) as Clients;
  const dialOf = (agent: unknown): unknown => (agent as { createConnection?: unknown } | undefined)?.createConnection;
  return dialOf(request.agent) !== dialOf(Agent.prototype);
}
