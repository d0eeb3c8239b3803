// Decides, from /proc alone, whether a process may be attached to. SIGUSR1 ends most programs, so doubt means no.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { Frame } from '../../contract/finding';
import { clip } from '../../support/text';
import { CommandError } from '../errors';
import { isLoopback, nameOf, type Endpoint } from './connections';
import { flagsOf, type Flags } from './flags';
import { nodeVersionOf } from './node-binary';
import { descriptorLimitsOf, descriptorsOf, linkOf, startTimeOf, statusOf } from './process';
import { objectionTo } from './wrappers';

const OLDEST_NODE = { major: 20, minor: 6 };
/** The inspector's thread needs about ten, and Node aborts if it cannot have them. */
const SPARE_DESCRIPTORS = 32;

/** A process on this machine, or an inspector that is open already. */
export type Target = LocalTarget | Endpoint;

export interface LocalTarget {
  pid: number;
  startTime: string | undefined;
  flags: Flags;
  /** Signal it though it looks like a wrapper. */
  force: boolean;
}

/** The process is this user's Node, so what the kernel knows of its sockets can still be shown. */
export class Unreachable extends CommandError {
  constructor(
    message: string,
    readonly frames: Frame[] = [],
  ) {
    super(message);
  }
}

export function requireLinux(): void {
  if (process.platform === 'linux' && statusOf(process.pid)) return;
  throw new CommandError(
    'inspect needs Linux and its /proc, to tell that a process will survive the signal. ' +
      'Elsewhere, start the program with the tracer and SOCKET_TRACER_SNAPSHOT_SIGNAL=SIGUSR2, or with --inspect for "inspect HOST:PORT".',
  );
}

export function targetOf(pid: number, force: boolean): LocalTarget {
  const status = statusOf(pid);
  if (!status) throw new CommandError(`there is no process ${pid}. "socket-tracer inspect" lists the Node processes.`);
  if (status.pid !== pid) throw new CommandError(`${pid} is a thread of process ${status.pid}. Inspect that.`);
  if (pid === process.pid) throw new CommandError(`process ${pid} is this command itself.`);
  if (status.uid !== process.geteuid?.()) {
    const name = userName(status.uid);
    throw new CommandError(
      `process ${pid} belongs to another user, ${name ?? status.uid}. Run the command as that user: sudo -u ${name ?? `'#${status.uid}'`} …`,
    );
  }
  const program = linkOf(pid, 'exe');
  if (program === null) {
    throw new CommandError(
      `process ${pid} has changed its user or has capabilities, so /proc does not show whether it is Node.`,
    );
  }
  const version = nodeVersionOf(pid);
  if (version === null) {
    const name = clip(basename(program));
    throw new CommandError(
      `process ${pid} (${name}) is not Node${/^node/.test(name) ? ' with an inspector' : ''}. It was sent nothing.`,
    );
  }
  const target = { pid, startTime: startTimeOf(pid), flags: flagsOf(pid), force };
  checkVersion(target, version);
  if (linkOf(pid, 'ns/net') !== linkOf(process.pid, 'ns/net')) {
    throw new Unreachable(
      `process ${pid} is in another network namespace. Run the command in its container, with docker exec or kubectl exec.`,
    );
  }
  if (status.state.toUpperCase() === 'T') {
    throw new Unreachable(`process ${pid} is stopped, so it cannot answer. "kill -CONT ${pid}" lets it go on.`);
  }
  return target;
}

export function checkVersion(target: Target, version: string): void {
  const [major = 0, minor = 0] = version.split('.').map((part) => Number.parseInt(part));
  if (major < OLDEST_NODE.major || (major === OLDEST_NODE.major && minor < OLDEST_NODE.minor)) {
    throw new Unreachable(
      `${nameOfTarget(target)} runs Node ${version}, which is too old: inspect needs ${OLDEST_NODE.major}.${OLDEST_NODE.minor} or later.`,
    );
  }
}

/** For a process whose inspector is not open. A watch asks again before each visit. */
export function checkSignalIsSafe(target: LocalTarget, descendants: number[]): void {
  const { pid, flags, force } = target;
  const refuse = (reason: string): never => {
    throw new Unreachable(`process ${pid} ${reason}`);
  };
  if (hasEnded(target)) throw new CommandError(`process ${pid} has ended.`);
  const used = descriptorsOf(pid).length;
  const [limit, hardLimit] = descriptorLimitsOf(pid);
  if (limit - used < SPARE_DESCRIPTORS) {
    refuse(
      `has used ${used} of its ${limit} file descriptors, and Node would abort if its inspector found none. ` +
        `Raise the limit first: prlimit --pid ${pid} --nofile=${limit + 1024}:${Math.max(limit + 1024, hardLimit)}`,
    );
  }
  const objection = objectionTo(pid, descendants, force);
  if (objection) refuse(objection);
  if (flags.takesSignal)
    refuse(`runs with ${flags.takesSignal}, so SIGUSR1 would not open its inspector. It was sent nothing.`);
  if (!statusOf(pid)?.catchesSigusr1) {
    refuse(
      'has SIGUSR1 turned off, so its inspector cannot be opened. It was sent nothing. The causes are --disable-sigusr1, ' +
        "the permission model, and a 'SIGUSR1' listener that was removed.",
    );
  }
  if (!isLoopback(flags.inspector.address)) refuse(beyondLoopback(nameOf(flags.inspector), 'would'));
  if (flags.hidesAddress)
    refuse('runs with --inspect-publish-uid, so its inspector could be neither reached nor closed again.');
}

export function beyondLoopback(address: string, tense: 'would' | 'did'): string {
  return (
    `${tense === 'would' ? 'would open' : 'opened'} its inspector on ${clip(address)}, beyond loopback, where other machines could run code in it. ` +
    `${tense === 'would' ? 'It was sent nothing' : 'It is closed again'}. Start the process with --inspect-port=127.0.0.1:0.`
  );
}

/** Behind a port, that shows only at the next visit. */
export function hasEnded(target: Pick<LocalTarget, 'pid' | 'startTime'> | Endpoint): boolean {
  return 'pid' in target && startTimeOf(target.pid) !== target.startTime;
}

export function nameOfTarget(target: Target): string {
  return 'pid' in target ? `process ${target.pid}` : `the process at ${nameOf(target)}`;
}

function userName(uid: number): string | undefined {
  try {
    return new RegExp(`^([^:]+):[^:]*:${uid}:`, 'm').exec(readFileSync('/etc/passwd', 'utf8'))?.[1];
  } catch {
    return undefined;
  }
}
