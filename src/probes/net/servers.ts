// A server's listen(), and the errors that it emits for itself and for its connections.
import type { Server } from 'node:net';
import { endBadly } from '../../model/life-observer';
import { noteListen, noteListening, type ListeningAddress } from '../../model/own-servers';
import { peerAt } from '../../model/peer';
import { stackFromReserve } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { now } from '../../support/clock';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import type { RawSocket } from '../hooking/internals';
import { tag, tagOf } from '../../support/tags';
import { judgeError } from './bad-ends';
import { closeOfLease } from './close';
import { protocols } from './protocols';
import { follow } from './socket';

export type RawServer = Server & {
  _handle: { getsockname?(out: object): void } | null;
  _connections: number;
  _pipeName?: string;
};

export function onListen(server: object, first: unknown): void {
  tag(server, stackFromReserve());
  const address = typeof first === 'object' ? (peek(first, 'port') ?? peek(first, 'path')) : first;
  if (typeof address === 'number' || typeof address === 'string') noteListen(Number(address) || address);
}

export function onServerEmit(server: RawServer, event: unknown, first: unknown, second: unknown): void {
  if (event === 'request' || event === 'connection') return;
  if (event === 'stream') {
    protocols.receivedStream(first, second);
  } else if (event === 'clientError' || event === 'tlsClientError') {
    const record = typeof second === 'object' && second !== null ? follow(second as RawSocket) : undefined;
    if (record) judgeError(record, first);
  } else if (event === 'listening') {
    const address = addressOf(server);
    if (address && !listensForWorkers(server)) noteListening(address, peek(server, 'httpAllowHalfOpen') !== undefined);
  } else if (event === 'error' && peek(first, 'syscall') !== undefined) {
    failToListen(server, first);
  }
}

/** A cluster's primary only holds the port, and hands each connection on. */
function listensForWorkers(server: RawServer): boolean {
  return (tagOf(server) as Stack | null | undefined)?.[0]?.file.startsWith('node:internal/cluster/') === true;
}

export function addressOf(server: RawServer): ListeningAddress | undefined {
  const bound: { port?: number } = {};
  server._handle?.getsockname?.(bound);
  return bound.port ?? server._pipeName;
}

function failToListen(server: RawServer, error: unknown): void {
  const [host, port] = [peek(error, 'address') ?? peek(error, 'hostname'), peek(error, 'port')];
  const code = codeOf(error);
  endBadly({
    close: closeOfLease({ phase: 'listen', phaseSince: now(), socket: null }, 'system', code),
    code,
    error,
    socket: null,
    lease: { origin: (tagOf(server) as Stack | undefined) ?? null },
    endedAt: [],
    peer: typeof host === 'string' ? peerAt(host, typeof port === 'number' && port >= 0 ? port : null) : null,
  });
}
