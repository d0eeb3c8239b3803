import type { Server } from '../contract/telemetry';
import { isOwn, type Stack } from '../stacks/frame';
import { drop } from '../support/health';
import { keepingLastMatch } from '../support/last-match';
import { upsert } from '../support/collections';
import { redactAddress } from '../support/redact';

const MAX_PEERS = 100;

/** Where a client dialled. */
export interface Peer {
  readonly server: Server;
  /** `host:port`, or the path of a Unix socket. */
  readonly name: string;
  /** Its address has to be looked up. */
  readonly isName: boolean;
  /** Shared by all peers past the cap, and then without a server. */
  readonly series: PeerSeries;
  dialledAt: number;
  /** The latest sampled dial that shows the program. A redial that a library makes by itself does not. */
  dialler: Stack | null;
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
  latest =
    peers.get(nameOf(address, port)) ??
    addPeer(
      keepingLastMatch(() => redactAddress(address, port === null)),
      port,
    );
  return latest;
}

function addPeer(address: string, port: number | null): Peer {
  const server = { address, port };
  const name = nameOf(address, port);
  // No top-level domain ends in a digit.
  const isName = port !== null && Number.isNaN(Number(address.at(-1))) && !address.includes(':');
  const peerIn = (series: PeerSeries): Peer => ({ server, name, isName, series, dialledAt: 0, dialler: null });
  if (peers.has(name) || peers.size < MAX_PEERS)
    return upsert(peers, name, () => peerIn({ server, reused: 0, fresh: 0 }));
  drop('peers');
  return peerIn(overflow);
}

export function noteDial(peer: Peer, origin: Stack | null, at: number): void {
  peer.dialledAt = at;
  if (origin?.some(isOwn)) peer.dialler = origin;
}

function nameOf(address: string, port: number | null): string {
  return port === null ? address : hostAndPort(address, port);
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

/** The two ends may spell the host differently. A Unix socket has its path at one end, and no name at the other. */
export function portOf(address: string | null | undefined): string {
  return address?.slice(address.lastIndexOf(':') + 1) ?? '';
}
