// A server's close(), and the connections that it waits for.
import type { Server } from 'node:net';
import { events } from '../../model/events';
import type { Connection } from '../../model/records';
import type { Occupancy, Occupation, ServerClose } from '../../model/server-close';
import { noteShutdown } from '../../model/shutdowns';
import { stackFromReserve } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import type { RawSocket } from '../hooking/internals';
import { protocols } from './protocols';
import type { NetSocket } from './socket';

type RawServer = Server & {
  _handle: { getsockname?(out: object): void } | null;
  _connections: number;
  _pipeName?: string;
};

/** Where the program asked a framework to close a server, which that does from another stack. */
const requested = new WeakMap<object, Stack | null>();

class Closing implements ServerClose {
  readonly origin: Stack | null;

  constructor(private readonly server: RawServer) {
    this.origin = server._connections > 0 ? (requested.get(server) ?? stackFromReserve()) : null;
  }

  get pending(): boolean {
    return this.server._connections > 0 && !this.server._handle;
  }

  get awaited(): boolean {
    return this.server.listenerCount('close') > 0;
  }

  occupancyOf(socket: Connection): Occupancy | null {
    const record = socket as NetSocket;
    if (acceptorOf(record.socket) !== this.server) return null;
    return protocols.occupancyOf(record) ?? asStream(record, 'plain');
  }
}

export function onServerClose(server: RawServer): void {
  if (!server._handle) return;
  const bound: { port?: number } = {};
  server._handle.getsockname?.(bound);
  const address = bound.port ?? server._pipeName;
  if (address) noteShutdown(address);
  events.serverClosing(new Closing(server));
}

export function noteCloseRequest(server: object): void {
  requested.set(server, stackFromReserve());
}

/** For a protocol in which only the bytes show what goes on. */
export function asStream(record: NetSocket, whenIdle: Occupation): Occupancy {
  const occupation = record.unsentBytes > 0 ? 'busy' : record.unanswered ? 'asked' : whenIdle;
  return { occupation, mark: record.bytesRead + record.bytesWritten };
}

function acceptorOf(socket: RawSocket | undefined): object | null | undefined {
  return socket && (socket._server ?? acceptorOf(socket._handle?._parentWrap ?? undefined));
}
