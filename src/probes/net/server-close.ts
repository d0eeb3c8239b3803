// A server's close(), and the connections that it waits for.
import { events } from '../../model/events';
import { closeRequestAt, noteCloseRequest, noteShutdown } from '../../model/own-servers';
import type { Connection } from '../../model/records';
import type { Occupancy, Occupation, ServerClose } from '../../model/server-close';
import { stackFromReserve } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import type { RawSocket } from '../hooking/internals';
import { protocols } from './protocols';
import { addressOf, type RawServer } from './servers';
import type { NetSocket } from './socket';

class Closing implements ServerClose {
  constructor(
    private readonly server: RawServer,
    readonly origin: Stack | null,
  ) {}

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
  const address = addressOf(server);
  const closing = new Closing(server, closeRequestAt(address) ?? stackFromReserve());
  if (address) noteShutdown(address, closing.origin);
  events.serverClosing(closing);
}

export function onCloseRequest(server: object): void {
  const address = addressOf(server as RawServer);
  if (address) noteCloseRequest(address, stackFromReserve());
}

/** For a protocol in which only the bytes show what goes on. */
export function asStream(record: NetSocket, whenIdle: Occupation): Occupancy {
  const occupation = record.unsentBytes > 0 ? 'busy' : record.unanswered ? 'asked' : whenIdle;
  return { occupation, mark: record.bytesRead + record.bytesWritten };
}

function acceptorOf(socket: RawSocket | undefined): object | null | undefined {
  return socket && (socket._server ?? acceptorOf(socket._handle?._parentWrap ?? undefined));
}
