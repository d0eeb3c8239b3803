// Whether a process is Node, by the bytes of its program. A name proves nothing, and to run the program for its version
// would start a packaged application a second time.
import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { readProc } from './process';

const CHUNK_BYTES = 2 ** 20;
const OVERLAP_BYTES = 64;
/** Node exports this for its addons, and on Linux a program's exports are named near its start. */
const EXPORT = { text: 'node_module_register', withinBytes: 8 * 2 ** 20 };
/** The name that the inspector gives itself. */
const PRODUCT = 'node.js/v';
const LIBRARY = /^.* (\/.*\/libnode\.so\.?(\d+)?[\d.]*)( \(deleted\))?$/m;
const ABI_OF_NODE_20 = 115;

/** By device and inode. */
const versions = new Map<string, string | null>();

/** Such as `22.20.0`. Null for a program that is not Node, or that has no inspector. */
export function nodeVersionOf(pid: number): string | null {
  // Some systems keep Node in a library behind a small program.
  const [, library, abi, isReplaced] = LIBRARY.exec(readProc(pid, 'maps')) ?? [];
  // After an upgrade, only root could read the library that runs. The process tells its version once it is attached to.
  if (isReplaced) return Number(abi) < ABI_OF_NODE_20 ? '19 or older' : 'unknown';
  return versionOfFile(library ? `/proc/${pid}/root${library}` : `/proc/${pid}/exe`, EXPORT.withinBytes);
}

export function versionOfFile(file: string, exportsWithinBytes: number): string | null {
  try {
    const { dev, ino } = statSync(file);
    const key = `${dev}:${ino}`;
    if (!versions.has(key)) versions.set(key, versionIn(file, exportsWithinBytes));
    return versions.get(key) ?? null;
  } catch {
    return null;
  }
}

function versionIn(file: string, exportsWithinBytes: number): string | null {
  const fd = openSync(file, 'r');
  try {
    if (textsAfter(fd, EXPORT.text, exportsWithinBytes).next().done) return null;
    for (const text of textsAfter(fd, PRODUCT, Infinity)) {
      const version = /^\d+\.\d+\.\d+/.exec(text)?.[0];
      if (version) return version;
    }
    return null;
  } finally {
    closeSync(fd);
  }
}

function* textsAfter(fd: number, sought: string, withinBytes: number): Generator<string> {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES + OVERLAP_BYTES);
  for (let position = 0; position < withinBytes; position += CHUNK_BYTES) {
    const chunk = buffer.subarray(0, readSync(fd, buffer, 0, buffer.length, position));
    if (chunk.length === 0) return;
    for (let at = chunk.indexOf(sought); at >= 0 && at < CHUNK_BYTES; at = chunk.indexOf(sought, at + 1)) {
      yield chunk.toString('latin1', at + sought.length, at + OVERLAP_BYTES);
    }
  }
}
