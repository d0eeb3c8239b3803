// Decides whether a process may be attached to. SIGUSR1 ends most programs, so doubt means no.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { clip } from '../../support/text';
import { CommandError } from '../errors';
import { nameOf, type Endpoint } from './connections';
import { flagsOf, type Flags } from './flags';
import { nodeVersionOf } from './node-binary';
import { descriptorLimitsOf, descriptorsOf, linkOf, startTimeOf, statusOf } from './process';
import { checkFlags, checkVersion, Unreachable } from './refusals';
import { otherSystem, SYSTEMS } from './systems';
import type { SystemName } from './systems/system';
import { objectionTo } from './wrappers';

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
  /** Undefined on Linux. */
  system?: SystemName;
}

export function requireKnownSystem(): void {
  if (otherSystem() ?? statusOf(process.pid)) return;
  throw new CommandError(
    'inspect PID needs Linux with its /proc, macOS or Windows, to tell that a process will survive it. ' +
      'Elsewhere, start the program with the tracer and SOCKET_TRACER_SNAPSHOT_SIGNAL=SIGUSR2, or with --inspect for "inspect HOST:PORT".',
  );
}

export function targetOf(pid: number, force: boolean): LocalTarget {
  const system = otherSystem();
  if (!system) return targetInProc(pid, force);
  if (pid === process.pid) throw new CommandError(`process ${pid} is this command itself.`);
  return { pid, startTime: SYSTEMS[system].identityOf(pid), flags: SYSTEMS[system].examine(pid, force), force, system };
}

function targetInProc(pid: number, force: boolean): LocalTarget {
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
  checkVersion(`process ${pid}`, version);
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
  checkFlags(pid, flags);
  if (!statusOf(pid)?.catchesSigusr1) {
    refuse(
      'has SIGUSR1 turned off, so its inspector cannot be opened. It was sent nothing. The causes are --disable-sigusr1, ' +
        "the permission model, and a 'SIGUSR1' listener that was removed.",
    );
  }
}

/** Behind a port, that shows only at the next visit. */
export function hasEnded(target: Pick<LocalTarget, 'pid' | 'startTime' | 'system'> | Endpoint): boolean {
  if (!('pid' in target)) return false;
  const { pid, system, startTime } = target;
  return (system ? SYSTEMS[system].identityOf(pid) : startTimeOf(pid)) !== startTime;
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
