// Starts a guard: a process of its own, which finishes a duty if the command cannot.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { cannot } from '../errors';
import type { Mark } from './inspector-ports';
import type { Before } from './systems/opening';
import type { Target } from './target';

export type Duty =
  /** Close each inspector that our signal opens in these processes. */
  | { close: Mark[] }
  | { closeElsewhere: Before }
  /** Take this caller's agent out. */
  | { dismiss: string; from: Target };

export interface Guard {
  /** The guard acts now if it is needed, as it would if the command were killed. */
  release(isNeeded: boolean): void;
}

export async function startGuard(duty: Duty): Promise<Guard> {
  // In a session of its own, neither Ctrl-C nor a lost terminal reaches it.
  const child = spawn(process.execPath, [join(__dirname, 'inspect-guard.js')], {
    detached: true,
    windowsHide: true,
    stdio: ['pipe', 'ignore', 'ignore'],
    env: { ...process.env, NODE_OPTIONS: '' },
  });
  await once(child, 'spawn').catch((error: unknown) => {
    throw cannot('start the process that cleans up if this one is killed', error);
  });
  await new Promise((resolve) => child.stdin.on('error', resolve).write(JSON.stringify(duty), resolve));
  child.unref();
  return {
    release(isNeeded) {
      if (!isNeeded) child.kill('SIGKILL');
      child.stdin.destroy();
    },
  };
}
