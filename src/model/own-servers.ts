// The addresses at which this thread listens or has listened, so that its own clients' failures there are known as such.
import type { Stack } from '../stacks/frame';
import { now } from '../support/clock';
import { portOf, type Peer } from './peer';
import type { Connection } from './records';

/** A test suite closes a server on a new port for each test, and only the latest ones matter. */
const MAX_ADDRESSES = 200;
const THIS_HOST = ['localhost', '::1', '::', '0.0.0.0'];

/** A port, or the path of a Unix socket. */
export type ListeningAddress = number | string;

export interface Shutdown {
  readonly at: number;
  readonly origin: Stack | null;
  /** A server has since been told to listen there. */
  wasRestart: boolean;
}

export interface OwnServer {
  isListening: boolean;
  isHttp: boolean;
  shutdown?: Shutdown;
  /** Where the program has asked a framework to close it, which that does later, from another stack. */
  closeRequest?: Stack | null;
}

const servers = new Map<ListeningAddress, OwnServer>();

export function noteListen(address: ListeningAddress): void {
  const shutdown = servers.get(address)?.shutdown;
  if (shutdown) shutdown.wasRestart = true;
}

export function noteListening(address: ListeningAddress, isHttp: boolean): void {
  Object.assign(serverAt(address), { isListening: true, isHttp, closeRequest: null });
}

export function noteCloseRequest(address: ListeningAddress, origin: Stack | null): void {
  serverAt(address).closeRequest = origin;
}

export function closeRequestAt(address: ListeningAddress | undefined): Stack | null {
  return servers.get(address ?? '')?.closeRequest ?? null;
}

/** The call that is shutting down the server which has accepted this socket. */
export function closerOver(socket: Connection): Stack | null {
  const { local } = socket.addresses();
  const server = servers.get(socket.transport === 'unix' ? (local ?? '') : Number(portOf(local)));
  return (server?.isListening ? server.closeRequest : server?.shutdown?.origin) ?? null;
}

export function noteShutdown(address: ListeningAddress, origin: Stack | null): void {
  Object.assign(serverAt(address), { isListening: false, shutdown: { at: now(), origin, wasRestart: false } });
}

function serverAt(address: ListeningAddress): OwnServer {
  const server = servers.get(address) ?? { isListening: false, isHttp: false };
  if (servers.size >= MAX_ADDRESSES)
    for (const [key, { isListening }] of servers) if (!isListening) servers.delete(key);
  servers.set(address, server);
  return server;
}

export function isOnThisMachine({ port, address }: Peer['server']): boolean {
  return port === null || THIS_HOST.includes(address) || address.startsWith('127.');
}

export function ownServerAt(peer: Peer | null): OwnServer | undefined {
  return peer && isOnThisMachine(peer.server) ? servers.get(peer.server.port ?? peer.server.address) : undefined;
}

/** The close of the server that this client socket is connected to. */
export function shutdownUnder({ peer, openedAt }: Connection): Shutdown | undefined {
  const shutdown = ownServerAt(peer)?.shutdown;
  return shutdown && shutdown.at >= openedAt ? shutdown : undefined;
}

export function forgetServers(): void {
  servers.clear();
}
