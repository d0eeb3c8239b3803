// The one way out of the command. What goes through it is redacted before it is formatted, so no format can forget that,
// and none can cut a secret to where it is no longer recognised. The lint rules keep other files off the streams.
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { wantsColour } from '../outputs/colour';
import type { Style } from '../outputs/pretty';
import { printable } from '../support/text';
import { redacted } from '../support/credentials';
import { cannot } from './errors';
import { isInActions, withoutCommands } from './formats/github';

type Format<Data> = (data: Data) => Iterable<string>;

// With standard error closed there is nobody left to tell, and the exit code must still be right.
process.stderr.on('error', () => {});

export const asIs: Format<string> = (text) => [text];

export function styleOf(stream: 'stdout' | 'stderr'): Style {
  return { colour: wantsColour(process[stream].fd, process.env), cwd: process.cwd() };
}

/** For text that people read, which in GitHub Actions must not pass for a workflow command. */
export function asText<Data>(format: Format<Data>): Format<Data> {
  return isInActions() ? (data) => Array.from(format(data), withoutCommands) : format;
}

/** Writes a command's result to standard output. */
export async function print<Data>(data: Data, format: Format<Data>): Promise<void> {
  try {
    await pipeline(format(redacted(data)), process.stdout);
  } catch (error) {
    // A reader such as `head` may leave early.
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw cannot('write to standard output', error);
  }
}

export async function printToFile<Data>(file: string, data: Data, format: Format<Data>): Promise<void> {
  try {
    await pipeline(format(redacted(data)), createWriteStream(file));
  } catch (error) {
    throw cannot(`write ${file}`, error);
  }
}

export function printToStderr<Data>(data: Data, format: Format<Data>): void {
  process.stderr.write([...format(redacted(data))].join(''));
}

/** Writes one line for the user to standard error. */
export function tell(message: string): void {
  printToStderr(
    message,
    asText((text) => [`socket-tracer: ${printable(text)}\n`]),
  );
}

/** Replaces the terminal's last line. Returns false if there is no terminal. */
export function showStatus(message: string): boolean {
  if (!process.stderr.isTTY) return false;
  printToStderr(message, (text) => [`\r\x1b[K${text && `socket-tracer: ${printable(text)}`}`]);
  return true;
}
