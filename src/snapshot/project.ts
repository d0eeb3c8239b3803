import { statSync } from 'node:fs';
import type { Project } from '../contract/inspection';
import { isInPackage } from '../stacks/file-names';
import { MB } from '../support/heap';

/** V8 hashes each script that it lists, which takes 12 ms for each MB. */
const LARGE_SCRIPT_BYTES = 2 * MB;
/** A bundle is the entry point, or is loaded soon after it. */
const FIRST_FILES = 50;

export function hasLargeScript({ main, loaded }: Project): boolean {
  const sizeOf = (file?: string): number => (file ? (orNothing(() => statSync(file).size) ?? 0) : 0);
  return [main, ...loaded.slice(0, FIRST_FILES)].some((file) => sizeOf(file) > LARGE_SCRIPT_BYTES);
}

export function thisProject(): Project {
  const { _cache = {} } = require('node:module') as { _cache?: object };
  const loaded = Object.keys(_cache).filter((file) => !isInPackage(file));
  return { main: process.argv[1], cwd: orNothing(() => process.cwd()), loaded };
}

/** A file may be gone or forbidden, or the process may be out of descriptors. */
export function orNothing<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
