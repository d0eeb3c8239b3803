import { access } from 'node:fs';

/** Has libuv's thread pool do next to nothing. False where the permission model forbids it. */
export function queueEmptyJob(done: () => void): boolean {
  try {
    access(process.execPath, done);
    return true;
  } catch {
    return false;
  }
}
