// Appends findings to a JSON Lines file that many processes and threads may share.
import { closeSync, constants, openSync, readSync, writeSync } from 'node:fs';
import type { Failure } from '../contract/failure';
import type { Finding } from '../contract/finding';
import { describeFile, Descriptor, usingFile } from '../support/descriptors';
import { health } from '../support/health';
import { toJsonLine } from '../support/text';
import { Backlog } from './backlog';

const OWNER_ONLY = 0o600;
const NEWLINE = 0x0a;

export class FindingsFile {
  /** A full disk or a full pipe may pass. */
  private readonly backlog = new Backlog('file');
  /** A named pipe stays open, as its reader would take a close for the end. */
  private pipe: Descriptor | null = null;
  /** Waiting a moment may help. */
  private isFull = false;

  constructor(readonly path: string) {}

  get isComplete(): boolean {
    return this.backlog.isEmpty && this.backlog.lost === 0;
  }

  append(record: Finding | Failure): void {
    this.backlog.add(toJsonLine(record), record.count);
    this.flush();
  }

  /** Returns false if a reader has yet to make room. */
  flush(): boolean {
    this.isFull = false;
    try {
      this.backlog.writeTo((bytes) => this.write(bytes));
    } catch (error) {
      const { code = 'unknown error' } = error as NodeJS.ErrnoException;
      this.isFull = code === 'EAGAIN';
      if (!this.isFull) this.fail(code);
    }
    if (this.isFull && this.backlog.lost > 0) this.warn('EAGAIN');
    return !this.isFull;
  }

  close(): void {
    if (this.isFull) this.warn('EAGAIN');
    this.backlog.dropAll();
    this.closePipe();
  }

  /** Any other file is opened each time, so that it can be rotated. */
  private write(bytes: Buffer): number {
    if (this.pipe?.isIntact) return writeSync(this.pipe.fd, bytes);
    return usingFile(
      () => openToAppend(this.path),
      (fd) => {
        const stats = describeFile(fd);
        if (stats.isFile()) return appendLine(this.path, fd, bytes);
        if (stats.isFIFO()) this.keepPipe();
        return writeSync(fd, bytes);
      },
    );
  }

  private keepPipe(): void {
    try {
      this.pipe = new Descriptor(openToAppend(this.path));
    } catch {
      // With no descriptor to spare, the line still goes out.
    }
  }

  private closePipe(): void {
    this.pipe?.close();
    this.pipe = null;
  }

  private fail(code: string): void {
    this.closePipe();
    this.backlog.rewind();
    this.warn(code);
  }

  private warn(code: string): void {
    const reasons: Record<string, string> = {
      EISDIR: 'it is a folder',
      ENOENT: 'its folder does not exist',
      ENOSPC: 'the disk is full',
      EACCES: 'permission denied',
      EROFS: 'the file system is read-only',
      ENXIO: 'it is a socket, or a pipe that nobody has open',
      EPIPE: 'its reader has gone',
      EAGAIN: 'its reader does not keep up',
      ERR_ACCESS_DENIED: 'it needs --allow-fs-write',
    };
    health.warn(`cannot write findings to ${this.path}: ${reasons[code] ? `${reasons[code]} (${code})` : code}.`);
  }
}

function openToAppend(path: string): number {
  const { O_WRONLY, O_APPEND, O_CREAT, O_NONBLOCK, O_NOCTTY } = constants;
  return openSync(path, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK | O_NOCTTY, OWNER_ONLY);
}

function appendLine(path: string, fd: number, line: Buffer): number {
  // One write in append mode cannot be torn by another process's.
  const bytes = endsInMidLine(path, fd) ? Buffer.concat([Buffer.of(NEWLINE), line]) : line;
  if (writeSync(fd, bytes) < bytes.length) throw Object.assign(new Error('short write'), { code: 'ENOSPC' });
  return line.length;
}

/** A process that was killed, or a full disk, may have left half a line. */
function endsInMidLine(path: string, appending: number): boolean {
  const { size } = describeFile(appending);
  if (size === 0n) return false;
  let fd: number | undefined;
  try {
    const last = Buffer.alloc(1);
    readSync((fd = openSync(path, 'r')), last, 0, 1, size - 1n);
    // A size that has moved on means that another writer was in the middle of its line.
    return last[0] !== NEWLINE && describeFile(appending).size === size;
  } catch {
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
