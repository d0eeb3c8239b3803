// macOS, through ps and lsof. SIGUSR1 ends most programs, so doubt means no.
import { basename } from 'node:path';
import { clip } from '../../../support/text';
import { CommandError } from '../../errors';
import { flagsIn, type Flags } from '../flags';
import { versionOfFile } from '../node-binary';
import { checkFlags, checkVersion, Unreachable } from '../refusals';
import { endpointIn, outputOf, type Listener, type System } from './system';

function ask(program: 'ps' | 'lsof', ...args: string[]): string {
  const output = outputOf(program, ...args);
  if (output === null)
    throw new CommandError(`inspect needs ${program}, to tell that a process will survive the signal.`);
  return output;
}

const columnOf = (pid: number, name: string): string => ask('ps', '-ww', '-o', `${name}=`, '-p', String(pid)).trim();

/** The names in lsof's answer for one process. */
function filesOf(pid: number, ...selection: string[]): string[] {
  const lines = ask('lsof', '-nP', '-a', '-p', String(pid), ...selection, '-Fn').split('\n');
  return lines.filter((line) => line.startsWith('n')).map((line) => line.slice(1));
}

/** Homebrew keeps Node in a library behind a small program. */
function nodeVersionOf(pid: number): string | null {
  const [program, ...mapped] = filesOf(pid, '-d', 'txt,mem');
  const file = mapped.find((path) => basename(path).startsWith('libnode.')) ?? program;
  return file ? versionOfFile(file, Infinity) : null;
}

function table(...columns: string[]): string[][] {
  const output = ask('ps', '-A', ...columns.flatMap((name) => ['-o', `${name}=`]));
  return output
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/ +/));
}

function examine(pid: number, force: boolean): Flags {
  const uid = columnOf(pid, 'uid');
  if (uid === '')
    throw new CommandError(`there is no process ${pid}. "socket-tracer inspect" lists the Node processes.`);
  if (Number(uid) !== process.geteuid?.()) {
    throw new CommandError(`process ${pid} belongs to another user. Run the command as that user: sudo -u '#${uid}' …`);
  }
  const version = nodeVersionOf(pid);
  if (version === null)
    throw new CommandError(
      `process ${pid} (${clip(basename(columnOf(pid, 'comm')))}) is not Node. It was sent nothing.`,
    );
  checkVersion(`process ${pid}`, version);
  const refuse = (reason: string): never => {
    throw new Unreachable(`process ${pid} ${reason}`);
  };
  if (columnOf(pid, 'stat').startsWith('T'))
    refuse(`is stopped, so it cannot answer. "kill -CONT ${pid}" lets it go on.`);
  const command = columnOf(pid, 'command');
  const [program = '', ...args] = command.split(' ');
  const environment = ask('ps', 'eww', '-o', 'command=', '-p', String(pid)).trim().slice(command.length);
  const variables = [...environment.matchAll(/ (\w+)=(.*?)(?= [A-Za-z_]\w*=|$)/gs)].map(
    ([, name = '', value = '']) => [name, value] as const,
  );
  const flags = flagsIn(args, new Map(variables));
  if (flags.opensAtStart) return flags;
  checkFlags(pid, flags);
  if (force) return flags;
  if (!/^node/.test(basename(program)) || args.some((word) => word.startsWith('--env-file'))) {
    refuse(
      'has a title or an --env-file, which may hide flags that take SIGUSR1 for something else. It was sent nothing. If it has none, add --force.',
    );
  }
  const children = table('pid', 'ppid').filter(
    ([child, parent]) => Number(parent) === pid && Number(child) !== process.pid,
  );
  // Without /proc, a cluster's primary cannot be told from any other server with children.
  if (children.length > 0) {
    refuse(
      `has children, to which it may pass SIGUSR1 on: ${children.map(([child]) => child).join(', ')}. It was sent nothing. Inspect one of them. If it passes no signal on, add --force.`,
    );
  }
  return flags;
}

function listeners(): Listener[] {
  let pid = 0;
  return ask('lsof', '-nP', '-iTCP', '-sTCP:LISTEN', '-Fpn')
    .split('\n')
    .flatMap((line) => {
      if (line.startsWith('p')) pid = Number(line.slice(1));
      return line.startsWith('n') ? { ...endpointIn(line.slice(1)), pid } : [];
    });
}

export const macos: System = {
  examine,
  listeners,
  identityOf: (pid) => (columnOf(pid, 'stat').startsWith('Z') ? undefined : columnOf(pid, 'lstart') || undefined),
  openInspector: (pid) => void process.kill(pid, 'SIGUSR1'),
  nodeProcesses: () =>
    table('pid', 'uid', 'ucomm')
      .filter(
        ([pid, uid, name = '']) =>
          Number(pid) !== process.pid && Number(uid) === process.geteuid?.() && /^(?:node|MainThread)/.test(name),
      )
      .map(([pid]) => ({ pid: Number(pid), command: 'node' })),
};
