// A process's TCP sockets as the kernel has them.
import { closeSync, openSync, readSync } from 'node:fs';
import { SocketAddress } from 'node:net';
import { endianness } from 'node:os';
import { counted, figure } from '../../outputs/snapshot-rows';
import { descriptorsOf, linkOf, readProc } from './process';

const STATES =
  'ESTABLISHED SYN_SENT SYN_RECV FIN_WAIT1 FIN_WAIT2 TIME_WAIT CLOSE CLOSE_WAIT LAST_ACK LISTEN CLOSING'.split(' ');
/** Before Node's main event loop come only two of its own, for tracing and for V8's delayed tasks. */
const LOOPS_UP_TO_MAIN = 3;

export interface Endpoint {
  address: string;
  port: number;
}

export interface KernelSocket {
  inode: string;
  state: string;
  /** In the kernel's notation. See `endpointOf`. */
  local: string;
  remote: string;
}

export type Connection = KernelSocket & { fd: number };

export interface Descriptors {
  /** By the socket's inode. */
  sockets: Map<string, number>;
  loops: number[];
}

export function scanDescriptors(pid: number): Descriptors {
  const found: Descriptors = { sockets: new Map(), loops: [] };
  for (const fd of descriptorsOf(pid)) {
    const link = linkOf(pid, `fd/${fd}`);
    if (link?.startsWith('socket:[')) found.sockets.set(link.slice('socket:['.length, -1), fd);
    else if (link === 'anon_inode:[eventpoll]') found.loops.push(fd);
  }
  return found;
}

/** The descriptors that an event loop other than the main thread's watches: the inspector's, or a worker's. */
export function watchedBySideLoops(pid: number, { loops }: Descriptors): Set<number> {
  const watched = loops
    .slice(LOOPS_UP_TO_MAIN)
    .flatMap((loop) => [...readProc(pid, `fdinfo/${loop}`).matchAll(/^tfd: +(\d+)/gm)]);
  return new Set(watched.map(([, fd]) => Number(fd)));
}

/** Every TCP socket in the process's network namespace, whoever has it. */
export function kernelSockets(pid: number): KernelSocket[] {
  return ['tcp', 'tcp6'].flatMap((table) => parseTable(readProc(pid, `net/${table}`)));
}

/** The same, for those that listen. They come first, so the rest of a long table is not read. */
export function listeners(pid: number): KernelSocket[] {
  return ['tcp', 'tcp6'].flatMap((table) => {
    let fd: number | undefined;
    let rows: KernelSocket[] = [];
    try {
      fd = openSync(`/proc/${pid}/net/${table}`, 'r');
      const chunk = Buffer.alloc(4096);
      for (let text = '', length = 1; length > 0 && rows.every(({ state }) => state === 'LISTEN');) {
        length = readSync(fd, chunk);
        rows = parseTable((text += chunk.toString('latin1', 0, length)));
      }
    } catch {
      // The process is gone, or the system has no IPv6.
    }
    if (fd !== undefined) closeSync(fd);
    return rows.filter(({ state }) => state === 'LISTEN');
  });
}

/** The process's own, listening ones too. */
export function connectionsOf(pid: number, all: KernelSocket[] = kernelSockets(pid)): Connection[] {
  const { sockets } = scanDescriptors(pid);
  // A table that changes while it is read may give a row twice.
  return all.flatMap((socket) => {
    const fd = sockets.get(socket.inode);
    sockets.delete(socket.inode);
    return fd === undefined ? [] : { ...socket, fd };
  });
}

/** The descriptors of those that are connected, which includes the pipes to a child. */
export function unixConnectionsOf(pid: number): number[] {
  const { sockets } = scanDescriptors(pid);
  const connected = readProc(pid, 'net/unix').matchAll(/^(?:\S+ ){4}0001 03 +(\d+)/gm);
  return [...connected].flatMap(([, inode = '']) => sockets.get(inode) ?? []);
}

/** TCP, UDP, or a Unix socket that listens. The others may be no more than the pipes to a child. */
export function hasNetworkSocket(pid: number): boolean {
  const { sockets } = scanDescriptors(pid);
  const overIp = ['tcp', 'tcp6', 'udp', 'udp6'].flatMap((table) => parseTable(readProc(pid, `net/${table}`)));
  const listening = [...readProc(pid, 'net/unix').matchAll(/^(?:\S+ ){3}00010000 \S+ \S+ +(\d+)/gm)];
  return overIp.some(({ inode }) => sockets.has(inode)) || listening.some(([, inode = '']) => sockets.has(inode));
}

export function endpointOf(notation: string): Endpoint {
  const [hex = '', port = ''] = notation.split(':');
  const bytes = Buffer.from(hex, 'hex');
  if (endianness() === 'LE') bytes.swap32();
  const groups = bytes.toString('hex').replace(/(.{4})(?!$)/g, '$1:');
  const address = bytes.length === 4 ? bytes.join('.') : new SocketAddress({ address: groups, family: 'ipv6' }).address;
  return { address, port: Number.parseInt(port, 16) };
}

export function nameOf({ address, port }: Endpoint): string {
  return address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`;
}

export function isLoopback(host: string): boolean {
  return /^(?:localhost|::1|(?:::ffff:)?127\.\d+\.\d+\.\d+)$/i.test(host);
}

/** "2,010 TCP connections: 2,000 ESTABLISHED, 10 CLOSE_WAIT" */
export function summariseStates(connections: readonly Connection[]): string {
  const states = connections.map(({ state }) => state).filter((state) => state !== 'LISTEN');
  const parts = mostFrequent(states).map(([state, count]) => `${figure(count)} ${state}`);
  return [counted(states.length, 'TCP connection'), parts.join(', ')].filter(Boolean).join(': ');
}

/** Such as `['to 127.0.0.1:8080, ESTABLISHED', 1500]`, the largest first. */
export function groupByPeer(connections: readonly Connection[]): [string, number][] {
  const portOf = (notation: string): string | undefined => notation.split(':')[1];
  const served = new Set(connections.filter(({ state }) => state === 'LISTEN').map(({ local }) => portOf(local)));
  return mostFrequent(
    connections
      .filter(({ state }) => state !== 'LISTEN')
      .map(({ local, remote, state }) =>
        served.has(portOf(local))
          ? `accepted on ${nameOf(endpointOf(local))}, ${state}`
          : `to ${nameOf(endpointOf(remote))}, ${state}`,
      ),
  );
}

export function mostFrequent(words: readonly string[]): [string, number][] {
  const counts = new Map<string, number>();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts].sort(([, one], [, other]) => other - one);
}

function parseTable(text: string): KernelSocket[] {
  // The first line is a heading, and the last is empty or cut short.
  return text
    .split('\n')
    .slice(1, -1)
    .map((line) => {
      const [, local = '', remote = '', state = '', , , , , , inode = ''] = line.trim().split(/ +/, 10);
      return { inode, local, remote, state: STATES[Number.parseInt(state, 16) - 1] ?? 'UNKNOWN' };
    });
}
