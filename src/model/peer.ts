import type { Server } from '../contract/telemetry';
import { drop } from '../support/health';
import { clip } from '../support/text';

const MAX_PEERS = 100;

/** Where a client dialled. */
export interface Peer {
  readonly server: Server;
  /** `host:port`, or the path of a Unix socket. */
  readonly name: string;
  /** Shared by all peers past the cap, and then without a server. */
  readonly series: PeerSeries;
}

export interface PeerSeries {
  readonly server: Server | null;
  reused: number;
  fresh: number;
}

const peers = new Map<string, Peer>();
let overflow: PeerSeries = { server: null, reused: 0, fresh: 0 };
let latest: Peer | undefined;

export function peerAt(address: string, port: number | null): Peer {
  if (latest?.server.address === address && latest.server.port === port) return latest;
  const server = { address: clip(address, 120), port };
  const name = port === null ? server.address : hostAndPort(server.address, port);
  latest = peers.get(name);
  if (latest) return latest;
  if (peers.size < MAX_PEERS) {
    peers.set(name, (latest = { server, name, series: { server, reused: 0, fresh: 0 } }));
    return latest;
  }
  drop('peers');
  return (latest = { server, name, series: overflow });
}

export function hostAndPort(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** The series of a socket whose peer is not known counts as overflow too. */
export function seriesOf(peer: Peer | null): PeerSeries {
  return peer?.series ?? overflow;
}

export function allSeries(): PeerSeries[] {
  return [...Array.from(peers.values(), (peer) => peer.series), overflow];
}

export function forgetPeers(): void {
  peers.clear();
  overflow = { server: null, reused: 0, fresh: 0 };
  latest = undefined;
}
