// Whether the kernel knows of a connection that no search has led to.
import { openSockets } from '../model/registry';
import type { Work } from '../model/slices';
import type { Handle } from '../probes/hooking/internals';
import type { NetSocket } from '../probes/net/socket';
import { isChildProcess } from '../snapshot/instance';
import { describeFile } from '../support/descriptors';
import { peek } from '../support/peek';
import { readSymbol } from '../support/symbols';

const STANDARD_STREAMS = [0, 1, 2];

/** `handles` are those that Node lists. */
export function* isAnyMissing(descriptors: number[], handles: object[]): Work<boolean> {
  const known = new Set<number | undefined>(STANDARD_STREAMS);
  for (const { socket } of openSockets as Iterable<NetSocket>) {
    yield;
    known.add(socket._handle?.fd);
  }
  for (const owner of [process, ...handles.filter(isChildProcess)]) {
    known.add(readSymbol<Handle | null>(owner, 'kChannelHandle')?.fd);
    for (const pipe of (peek(owner, 'stdio') as (object | null)[] | undefined) ?? [])
      known.add(readSymbol<Handle | null>(pipe, 'kHandle')?.fd);
  }
  return descriptors.some((fd) => !known.has(fd) && isOpenSocket(fd));
}

/** It may have closed since the command looked. */
function isOpenSocket(fd: number): boolean {
  try {
    return describeFile(fd).isSocket();
  } catch {
    return false;
  }
}
