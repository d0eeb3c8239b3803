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
/** Pieces are read ahead, since each read has to open the file again. One may reach a little past the window's end. */
const WINDOW_BYTES = 192 << 10;
const OVERLAP_BYTES = 24 << 10;

/** Many short-lived buffers would bring on a full garbage collection, so one is used again. It is outside the heap. */
let room: Buffer | undefined;
let window: { info: FileInfo; start: number; bytes: Buffer } | undefined;

export const files = {
  /** By `readPiece`, so far. */
  bytesRead: 0,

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
    const last = Math.min(end, info.size);
    if (last <= start) return '';
    if (last - start > OVERLAP_BYTES)
      return readInto(Buffer.allocUnsafeSlow(last - start), path, info, start).toString('latin1');
    const from = start - (start % WINDOW_BYTES);
    if (window?.info !== info || window.start !== from) {
      const length = Math.min(info.size - from, WINDOW_BYTES + OVERLAP_BYTES);
      window = undefined;
      if (!room || room.length < length) room = Buffer.allocUnsafeSlow(length);
      window = { info, start: from, bytes: readInto(room.subarray(0, length), path, info, from) };
    }
    return window.bytes.toString('latin1', start - from, last - from);
  },

  /** No more pieces are wanted for now. */
  forgetPieces(): void {
    room = window = undefined;
  },
};

function readInto(bytes: Buffer, path: string, info: FileInfo, position: number): Buffer {
  return usingFile(open(path), (fd) => {
    if (fstatSync(fd).ctimeMs !== info.changedMs) throw Object.assign(new Error('changed'), { code: FILE_CHANGED });
    files.bytesRead += bytes.length;
    return fill(fd, bytes, position);
  });
}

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
