// Scripts and maps are read a piece at a time and never kept, so that their size matters to neither heap nor loop.
import { files, type FileInfo } from '../../support/files';

/** Work that yields whenever it has used up the turn. */
export type Reading<Result = void> = Generator<void, Result>;

/** A millisecond or two. It is counted and not timed, so that a small program's finding is never late on a busy machine. */
const BYTES_PER_TURN = 256 << 10;

let bytesLeft = BYTES_PER_TURN;

/** `cost` is about the bytes that were searched. */
export function usesUpTurn(cost: number): boolean {
  return (bytesLeft -= cost) <= 0;
}

export function beginTurn(): void {
  bytesLeft = BYTES_PER_TURN;
}

/** Each character stands for a byte. A string will do. */
export interface Bytes {
  readonly length: number;
  slice(start: number, end: number): string;
}

export const PIECE = 16 << 10;

export function bytesOfFile(path: string, info: FileInfo): Bytes {
  return {
    length: info.size,
    slice(start, end) {
      const before = files.bytesRead;
      const piece = files.readPiece(path, info, start, end);
      // To read ahead costs less than to search.
      usesUpTurn((files.bytesRead - before) >> 1);
      return piece;
    },
  };
}

export function bytesOfText(text: string): Bytes {
  return Buffer.from(text).toString('latin1');
}

export function within(bytes: Bytes, from: number, to: number): Bytes {
  return { length: to - from, slice: (start, end) => bytes.slice(from + start, Math.min(to, from + end)) };
}

export function fromBase64(encoded: Bytes): Bytes {
  return {
    length: Math.floor((encoded.length * 3) / 4),
    slice(start, end) {
      const groups = encoded.slice(4 * Math.floor(start / 3), 4 * Math.ceil(end / 3));
      return Buffer.from(groups, 'base64').toString('latin1', start % 3, (start % 3) + end - start);
    },
  };
}

export function utf8(raw: string): string {
  return /[\x80-\xff]/.test(raw) ? Buffer.from(raw, 'latin1').toString() : raw;
}

/** As much as is needed of something that should be short, such as a name. */
export function headOf(bytes: Bytes): string {
  return utf8(bytes.slice(0, PIECE));
}
