// What `inspect` asks of a system that has no /proc.
import { spawnSync } from 'node:child_process';
import type { Endpoint } from '../connections';
import type { Flags } from '../flags';

const ANSWER_MS = 10_000;
const MAX_OUTPUT_BYTES = 64 << 20;

export type SystemName = 'darwin' | 'win32';

export interface Listener extends Endpoint {
  /** Null where the system does not tell. */
  pid: number | null;
}

export interface System {
  /** Throws unless the process is this user's Node, and is sure to survive `openInspector()`. */
  examine(pid: number, force: boolean): Flags;
  /** Equal for as long as the pid is the same process's. Undefined once that has ended. */
  identityOf(pid: number): string | undefined;
  listeners(): Listener[];
  openInspector(pid: number): void;
  nodeProcesses(): { pid: number; command: string }[];
}

/** Null if the program is missing. `ps` and `lsof` exit with 1 when they find nothing, so the code says little. */
export function outputOf(program: string, ...args: string[]): string | null {
  const { error, stdout } = spawnSync(program, args, {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'ignore'],
    timeout: ANSWER_MS,
    maxBuffer: MAX_OUTPUT_BYTES,
    windowsHide: true,
    env: { ...process.env, LC_ALL: 'C' },
  });
  return error ? null : stdout;
}

/** Such as `127.0.0.1:9229`, `[::1]:9229` or `*:9229`. */
export function endpointIn(text: string): Endpoint {
  const colon = text.lastIndexOf(':');
  const address = text.slice(0, colon).replace(/^\[|\]$/g, '');
  return { address: address === '*' ? '0.0.0.0' : address, port: Number(text.slice(colon + 1)) };
}
