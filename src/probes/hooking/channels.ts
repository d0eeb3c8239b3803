import type { RawHeaders } from '../../support/redact';
import type { RawClientRequest, RawMessage, RawResponse, RawSocket, UndiciRequest } from './internals';

/** Every diagnostics channel that the tracer reads, with its message. */
export interface Channels {
  'net.server.socket': { socket: RawSocket };
  /** In spite of its name, it fires when the response's head is in. */
  'http.client.response.finish': { request: RawClientRequest; response: RawMessage };
  'http.client.request.error': { request: RawClientRequest; error: unknown };
  'http.server.request.start': { request: RawMessage; response: RawResponse; socket: RawSocket };
  'http.server.response.finish': { request: RawMessage; response: RawResponse; socket: RawSocket };
  'fastify.initialization': { fastify: object };
  'undici:request:create': { request: UndiciRequest };
  'undici:client:connected': { socket: RawSocket };
  'undici:client:sendHeaders': { request: UndiciRequest; socket: RawSocket; headers: string };
  'undici:request:bodySent': { request: UndiciRequest };
  /** Over HTTP/2, newer releases give the headers and the trailers as objects. */
  'undici:request:headers': { request: UndiciRequest; response: { statusCode: number; headers: RawHeaders | object } };
  'undici:request:trailers': { request: UndiciRequest; trailers: RawHeaders | object | null };
  'undici:request:error': { request: UndiciRequest; error: unknown };
}
