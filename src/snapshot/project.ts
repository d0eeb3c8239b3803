import type { Project } from '../contract/inspection';
import { isInPackage } from '../stacks/file-names';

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
