// The undocumented members of Node and undici that the probes read. They never write one.
import type { Agent, ClientRequest, IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';

interface Address {
  address?: string;
  port?: number;
}

export interface Handle {
  fd?: number;
  bytesRead?: number;
  bytesWritten?: number;
  writeQueueSize?: number;
  reading?: boolean;
  onread?: () => void;
  /** Of a TLS handle: the socket that was wrapped, and the handle underneath. */
  _parentWrap?: RawSocket | null;
  _parent?: Handle;
  /** A pipe's handle has none. */
  setNoDelay?: unknown;
  hasRef?(): boolean;
  getsockname?(out: Address): number;
  getpeername?(out: Address): number;
}

export interface RawReadable extends Readable {
  _readableState: { pipes: RawReadable[]; ended: boolean; needReadable: boolean };
  _transform?: unknown;
  /** Of a zlib stream: the input that it has worked through. */
  bytesWritten?: number;
}

export interface RawSocket extends Socket {
  _handle: Handle | null;
  _readableState: RawReadable['_readableState'];
  _writableState: object;
  _bytesDispatched?: number;
  _peername?: Address;
  _sockname?: Address;
  _server?: object | null;
  _writeGeneric: unknown;
  _isStdio?: boolean;
  _secureEstablished?: boolean;
  secureConnecting?: boolean;
  authorizationError?: unknown;
  _host?: string | null;

  server?: { listening: boolean } | null;
  parser?: object | null;
  encrypted?: boolean;
  domain?: object | null;
  fd?: number;
}

export type RawMessage = IncomingMessage & RawReadable & { upgrade?: boolean };

export interface RawClientRequest extends ClientRequest {
  agent?: RawAgent;
  timeout?: number;
  res?: RawMessage | null;
  _header?: string | null;
  _contentLength?: number | null;
}

export interface RawResponse extends ServerResponse {
  req: RawMessage;
  _expect_continue?: boolean;
  _sent100?: boolean;
  /** The connection closes with it. */
  _last?: boolean;
}

export type RawAgent = Agent;

export interface UndiciRequest {
  method: string;
  path: string;
  headers: unknown;
  body: unknown;
  contentLength: number | null;
  upgrade: string | null;
  origin?: unknown;
  headersTimeout?: number | null;
}
