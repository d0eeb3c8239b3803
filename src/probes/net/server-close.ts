// A server's close(), and the connections that it waits for.
import { events } from '../../model/events';
import { noteShutdown } from '../../model/own-servers';
import type { Connection } from '../../model/records';
import type { Occupancy, Occupation, ServerClose } from '../../model/server-close';
import { stackFromReserve } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import type { RawSocket } from '../hooking/internals';
import { protocols } from './protocols';
import { addressOf, type RawServer } from './servers';
import type { NetSocket } from './socket';

/** Where the program asked a framework to close a server, which that does from another stack. */
const requested = new WeakMap<object, Stack | null>();

class Closing implements ServerClose {
  readonly origin: Stack | null;

  constructor(private readonly server: RawServer) {
    this.origin = requested.get(server) ?? stackFromReserve();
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
  const closing = new Closing(server);
  const address = addressOf(server);
  if (address) noteShutdown(address, closing.origin);
  events.serverClosing(closing);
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
