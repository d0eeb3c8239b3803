// The addresses at which this thread has closed a server, so that its own clients' failures there are known as meant.
import { now } from '../support/clock';
import type { Connection } from './records';

/** A test suite closes a server on a new port for each test, and only the latest ones matter. */
const MAX_SHUTDOWNS = 200;
const THIS_HOST = ['localhost', '::1', '::', '0.0.0.0'];

/** A port, or the path of a Unix socket. */
export type ListeningAddress = number | string;

export interface Shutdown {
  readonly at: number;
  /** A server has since been told to listen there. */
  wasRestart: boolean;
}

const shutdowns = new Map<ListeningAddress, Shutdown>();

export function noteShutdown(address: ListeningAddress): void {
  if (shutdowns.size >= MAX_SHUTDOWNS) shutdowns.clear();
  shutdowns.set(address, { at: now(), wasRestart: false });
}

export function noteListen(address: ListeningAddress): void {
  const shutdown = shutdowns.get(address);
  if (shutdown) shutdown.wasRestart = true;
}

/** The close of the server that this client socket is connected to. */
export function shutdownUnder({ peer, openedAt }: Connection): Shutdown | undefined {
  if (!peer) return undefined;
  const { port, address } = peer.server;
  const isHere = port === null || THIS_HOST.includes(address) || address.startsWith('127.');
  const shutdown = shutdowns.get(port ?? address);
  return isHere && shutdown && shutdown.at >= openedAt ? shutdown : undefined;
}
