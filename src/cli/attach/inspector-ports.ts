// Tells the inspector's port from the program's own, to which nothing is to be sent.
import {
  endpointOf,
  listeners,
  scanDescriptors,
  watchedBySideLoops,
  type Descriptors,
  type Endpoint,
} from './connections';
import { signalThreadWakeUps, startTimeOf, statusOf } from './process';

/** How a process was before the signal. */
export interface Mark {
  pid: number;
  startTime: string | undefined;
  /** Where its flags have the inspector listen, or 0. */
  port: number;
  /** What listened, and its signal thread's count. */
  before: string[];
  wakeUps: number | null;
}

export function markOf(pid: number, port: number): Mark {
  const before = InspectorPorts.listening(pid);
  return { pid, startTime: startTimeOf(pid), port, before, wakeUps: signalThreadWakeUps(pid) };
}

/** False only if it is sure that no SIGUSR1 has gone to the inspector since. */
export function wasAsked({ pid, wakeUps }: Mark): boolean {
  return wakeUps === null || signalThreadWakeUps(pid) !== wakeUps || statusOf(pid)?.hasSigusr1Pending === true;
}

export class InspectorPorts {
  private descriptors: Descriptors = { sockets: new Map(), loops: [] };
  private readonly scanned = new Set<string>();

  /** `expected` is the port that the flags name, or 0. */
  constructor(
    private readonly pid: number,
    private readonly expected: number,
  ) {}

  /** The inodes of all that listens now. */
  static listening(pid: number): string[] {
    return listeners(pid).map(({ inode }) => inode);
  }

  /** The process's ports that may be its inspector's, the likeliest first. Those in `except` are not looked at. */
  candidates(except?: readonly string[]): Endpoint[] {
    const fresh = listeners(this.pid).filter(({ inode }) => !except?.includes(inode));
    // A scan takes long with thousands of sockets, so it is done only for a port that is new.
    if (fresh.some(({ inode }) => !this.scanned.has(inode))) this.descriptors = scanDescriptors(this.pid);
    for (const { inode } of fresh) this.scanned.add(inode);
    const own = fresh.filter(({ inode }) => this.descriptors.sockets.has(inode));
    const onSide = own.length > 0 ? watchedBySideLoops(this.pid, this.descriptors) : new Set();
    const fdOf = (inode: string): number => this.descriptors.sockets.get(inode) ?? -1;
    return own
      .filter(({ inode, local }) => onSide.has(fdOf(inode)) || (except && endpointOf(local).port === this.expected))
      .sort((one, other) => fdOf(one.inode) - fdOf(other.inode))
      .map(({ local }) => endpointOf(local))
      .sort((one, other) => Number(other.port === this.expected) - Number(one.port === this.expected));
  }
}
