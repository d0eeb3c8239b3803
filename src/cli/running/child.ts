// Runs the user's command with the preload in every Node process under it.
import { spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { join } from 'node:path';
import { isatty } from 'node:tty';
import spawn from 'cross-spawn';
import { RUN_VARIABLE, type RunSetup } from '../../contract/run-log';
import { cannot, CommandError } from '../errors';
import { watchLauncher } from './launcher';
import { awaitTraced, signalLeftovers, type Traced } from './processes';

const ON_WINDOWS = process.platform === 'win32';
const PASSED_ON: readonly NodeJS.Signals[] = ON_WINDOWS
  ? ['SIGINT', 'SIGBREAK', 'SIGTERM', 'SIGHUP']
  : ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2'];
const FROM_KEYBOARD: readonly NodeJS.Signals[] = ['SIGINT', 'SIGQUIT', 'SIGBREAK'];
const ENDING: readonly NodeJS.Signals[] = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP'];

// As in a shell.
const EXIT_CANNOT_RUN = 126;
const EXIT_NOT_FOUND = 127;
const EXIT_SIGNAL_BASE = 128;

export async function runTraced(
  program: string,
  args: string[],
  setup: RunSetup,
): Promise<{ exitCode: number; traced: Traced[] }> {
  let child: ChildProcess | undefined;
  let endedBy: NodeJS.Signals | undefined;
  const passOn = (signal: NodeJS.Signals): void => {
    // A terminal signals the command itself, and many programs take a second Ctrl-C as "quit without cleaning up".
    if (FROM_KEYBOARD.includes(signal) && isatty(0)) return;
    if (ENDING.includes(signal)) endedBy = signal;
    if (ON_WINDOWS && child?.pid) endTree(child.pid);
    else child?.kill(signal);
  };
  for (const signal of PASSED_ON) process.on(signal, passOn);
  const stopWatching = watchLauncher(() => endedBy ?? passOn('SIGTERM'));
  try {
    const exitCode = await exitCodeOf(
      program,
      () => (child = spawn(program, args, { stdio: 'inherit', env: tracedEnvironment(setup) })),
    );
    const traced = await awaitTraced(setup.log);
    const hadLeftovers = endedBy !== undefined && signalLeftovers(traced, setup.log, endedBy);
    return { exitCode, traced: hadLeftovers ? await awaitTraced(setup.log) : traced };
  } finally {
    stopWatching();
    for (const signal of PASSED_ON) process.off(signal, passOn);
  }
}

/** Windows passes no signal on, and ending cmd.exe alone would leave the program that its script has started. */
function endTree(pid: number): void {
  spawnSync('taskkill', ['/pid', String(pid), '/t', '/f'], { stdio: 'ignore', windowsHide: true });
}

async function exitCodeOf(program: string, start: () => ChildProcess): Promise<number> {
  try {
    const [code, signal] = (await once(start(), 'exit')) as [number, null] | [null, NodeJS.Signals];
    return code ?? EXIT_SIGNAL_BASE + constants.signals[signal];
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw cannot(`run ${program}`, error, EXIT_CANNOT_RUN);
    const advice = program.includes(' ') ? '. Give the command and its arguments as separate words.' : '';
    throw new CommandError(`cannot run "${program}": command not found${advice}`, EXIT_NOT_FOUND);
  }
}

function tracedEnvironment(setup: RunSetup): NodeJS.ProcessEnv {
  const { NODE_OPTIONS = '', SOCKET_TRACER_CONSOLE } = process.env;
  const preload = join(__dirname, 'index.js').replace(/["\\]/g, '\\$&');
  return {
    ...process.env,
    // Unlike --import, --require reaches every worker and leaves the order of a program's first ticks alone.
    NODE_OPTIONS: `${NODE_OPTIONS} --require "${preload}"`.trim(),
    SOCKET_TRACER_OUTPUT: setup.findings,
    [RUN_VARIABLE]: JSON.stringify(setup),
    SOCKET_TRACER_CONSOLE: SOCKET_TRACER_CONSOLE?.trim() || 'off',
  };
}
