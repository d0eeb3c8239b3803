// Windows has no signals. A Node process offers a named piece of memory instead, so nothing else can be hit by mistake.
import { CommandError } from '../../errors';
import { flagsIn, type Flags } from '../flags';
import { checkFlags } from '../refusals';
import { endpointIn, outputOf, type Listener, type System } from './system';

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

function examine(pid: number): Flags {
  if (!isAlive(pid))
    throw new CommandError(`there is no process ${pid}. "socket-tracer inspect" lists the Node processes.`);
  const query = `(Get-CimInstance Win32_Process -Filter 'ProcessId=${pid}').CommandLine`;
  const commandLine = outputOf('powershell.exe', '-NoProfile', '-NonInteractive', '-Command', query) ?? '';
  const words = commandLine.match(/(?:"[^"]*"|[^\s"])+/g)?.map((word) => word.replaceAll('"', '')) ?? [];
  const flags = flagsIn(words.slice(1), new Map());
  if (!flags.opensAtStart) checkFlags(pid, { ...flags, takesSignal: undefined });
  return flags;
}

/** The name of the state is in the system's language, but only a socket that listens has no remote port. */
function listeners(): Listener[] {
  const rows = (outputOf('netstat', '-a', '-n', '-o') ?? '').matchAll(/^\s*TCP\s+(\S+)\s+\S+:[0*]\s+\D*?(\d+)?\s*$/gm);
  return Array.from(rows, ([, local = '', pid]) => ({ ...endpointIn(local), pid: pid ? Number(pid) : null }));
}

function openInspector(pid: number): void {
  try {
    (process as unknown as { _debugProcess(pid: number): void })._debugProcess(pid);
  } catch {
    throw new CommandError(
      `process ${pid} is not a Node process of this user's with an inspector. It was sent nothing.`,
    );
  }
}

export const windows: System = {
  examine,
  listeners,
  openInspector,
  identityOf: (pid) => (isAlive(pid) ? 'alive' : undefined),
  nodeProcesses: () =>
    Array.from((outputOf('tasklist', '/fo', 'csv', '/nh') ?? '').matchAll(/^"node\.exe","(\d+)"/gim), ([, pid]) => ({
      pid: Number(pid),
      command: 'node.exe',
    })).filter(({ pid }) => pid !== process.pid),
};
