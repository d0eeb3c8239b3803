import { macos } from './macos';
import type { System, SystemName } from './system';
import { windows } from './windows';

export const SYSTEMS: Record<SystemName, System> = { darwin: macos, win32: windows };

/** Undefined on Linux, which has /proc. */
export function otherSystem(): SystemName | undefined {
  return process.platform === 'darwin' || process.platform === 'win32' ? process.platform : undefined;
}
