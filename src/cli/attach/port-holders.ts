// Which process of this machine listens on the port of a failure's peer. A leftover server explains many a failure.
import type { Failure } from '../../contract/failure';
import { portOf } from '../../model/peer';
import { clip } from '../../support/text';
import { endpointOf, isLoopback, listeners, nameOf, scanDescriptors } from './connections';
import { allPids, commandOf } from './process';

/** Each takes a look through the descriptors of all processes. */
const MAX_PORTS = 20;

/** `pid` is a process in the network namespace that the failures are of. `when` is such as `now`. */
export function withPortHolders(failures: readonly Failure[], pid: number, when: string): Failure[] {
  const ports = [...new Set(failures.flatMap((failure) => localPortOf(failure) ?? []))].slice(0, MAX_PORTS);
  if (process.platform !== 'linux' || ports.length === 0) return [...failures];
  const listening = listeners(pid)
    .map(({ inode, local }) => ({ inode, ...endpointOf(local) }))
    .filter(({ port }) => ports.includes(port));
  const holders = holdersOf(listening.map(({ inode }) => inode));
  return failures.map((failure) => {
    const port = localPortOf(failure);
    if (port === undefined || !ports.includes(port)) return failure;
    const socket = listening.find((one) => one.port === port);
    const who = socket && (holders.get(socket.inode) ?? 'A process of another user');
    const sentence = socket
      ? `${who} listens on ${nameOf(socket)} ${when}.`
      : `No process listens on port ${port} ${when}.`;
    return { ...failure, message: `${failure.message} ${sentence}` };
  });
}

function localPortOf({ side, phase, peer, clues }: Failure): number | undefined {
  if (peer === null || clues.includes('own-server') || (side === 'server' && phase !== 'listen')) return undefined;
  const host = peer.slice(0, peer.lastIndexOf(':')).replace(/^\[|\]$/g, '');
  return isLoopback(host) || phase === 'listen' ? Number(portOf(peer)) || undefined : undefined;
}

/** A process is named without its arguments, which may hold secrets. */
function holdersOf(inodes: string[]): Map<string, string> {
  const holders = new Map<string, string>();
  for (const pid of allPids()) {
    if (holders.size === inodes.length) break;
    const { sockets } = scanDescriptors(pid);
    for (const inode of inodes) {
      if (sockets.has(inode) && !holders.has(inode)) holders.set(inode, `Process ${pid} (${clip(commandOf(pid))})`);
    }
  }
  return holders;
}
