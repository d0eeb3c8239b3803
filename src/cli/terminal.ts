import { pipeline } from 'node:stream/promises';
import { wantsColour } from '../outputs/colour';
import type { Style } from '../outputs/pretty';
import { printable } from '../support/text';
import { cannot } from './errors';

export function styleOf({ fd }: { fd: number }): Style {
  return { colour: wantsColour(fd, process.env), cwd: process.cwd() };
}

/** Writes a command's result to standard output. */
export async function print(pieces: Iterable<string>): Promise<void> {
  try {
    await pipeline(pieces, process.stdout);
  } catch (error) {
    // A reader such as `head` may leave early.
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw cannot('write to standard output', error);
  }
}

/** Writes one line for the user to standard error. */
export function tell(message: string): void {
  process.stderr.write(`socket-tracer: ${printable(message)}\n`);
}

/** Replaces the terminal's last line. Returns false if there is no terminal. */
export function showStatus(message: string): boolean {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${message && `socket-tracer: ${printable(message)}`}`);
  return process.stderr.isTTY;
}
