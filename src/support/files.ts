// How the tracer reads a file. The build takes these functions at the start, so that a spy or a mock that the program
// puts on node:fs later sees nothing.
import { constants, fstatSync, openSync, readSync, statSync } from 'node:fs';
import { usingFile } from './descriptors';

export interface FileInfo {
  size: number;
  /** When it was written or put in its place. Unlike the time of modification, no copy preserves it. */
  changedMs: number;
}

export const FILE_CHANGED = 'ESTALE';
const SCRATCH_BYTES = 32 << 10;

let scratch: Buffer | undefined;

export const files = {
  /** Null unless it is a regular file that may be looked at. It needs no descriptor. */
  info(path: string): FileInfo | null {
    try {
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats?.isFile() ? { size: stats.size, changedMs: stats.ctimeMs } : null;
    } catch {
      return null;
    }
  },

  read(path: string): Buffer {
    return usingFile(open(path), (fd) => fill(fd, Buffer.allocUnsafeSlow(fstatSync(fd).size), 0));
  },

  /** Some bytes, as Latin-1. No descriptor is kept between pieces, so it throws if the file is no longer that of `info`. */
  readPiece(path: string, info: FileInfo, start: number, end: number): string {
    const length = Math.max(0, Math.min(end, info.size) - start);
    return usingFile(open(path), (fd) => {
      if (fstatSync(fd).ctimeMs !== info.changedMs) throw Object.assign(new Error('changed'), { code: FILE_CHANGED });
      // Many short-lived buffers would bring on a full garbage collection.
      const room = length > SCRATCH_BYTES ? Buffer.allocUnsafeSlow(length) : (scratch ??= Buffer.alloc(SCRATCH_BYTES));
      return fill(fd, room.subarray(0, length), start).toString('latin1');
    });
  },
};

/** Never waits, also if the path names a pipe. */
function open(path: string): () => number {
  return () => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
}

function fill(fd: number, bytes: Buffer, position: number): Buffer {
  let length = 0;
  while (length < bytes.length) {
    const count = readSync(fd, bytes, length, bytes.length - length, position + length);
    if (count === 0) break;
    length += count;
  }
  return bytes.subarray(0, length);
}
