// Opens a process's inspector for a moment, and sees to it that it is closed again.
import { setTimeout as sleep } from 'node:timers/promises';
import { cannot, CommandError } from '../errors';
import { endpointOf, isLoopback, listeners, nameOf, scanDescriptors, type Endpoint } from './connections';
import { Devtools } from './devtools';
import { startGuard, type Guard } from './guarding';
import { InspectorPorts, markOf, wasAsked, type Mark } from './inspector-ports';
import { allPids, signalThreadWakeUps, statusOf } from './process';
import { beyondLoopback, Unreachable } from './refusals';
import { SYSTEMS } from './systems';
import { awaitInspector, lookBefore } from './systems/opening';
import type { SystemName } from './systems/system';
import { checkSignalIsSafe, hasEnded, type LocalTarget, type Target } from './target';
import { descendantsOf } from './wrappers';

const POLL_MS = 5;
/** By then a process that is not blocked has acted on the signal. */
const PROMPT_MS = 1500;
export const BLOCKED_MS = 4000;
const CLOSING_MS = 2000;

export interface Entry {
  devtools: Devtools;
  /** Afterwards the inspector is open only if it was before. */
  leave(): Promise<void>;
}

interface Opened {
  devtools: Devtools;
  endpoint: Endpoint;
  wasOpen: boolean;
}

export async function enter(target: Target): Promise<Entry> {
  if ('pid' in target && target.system) return enterWithoutProc(target, target.system);
  const devtools = await ('pid' in target ? alreadyOpen(target) : Devtools.connect(target));
  if (devtools) return leftOpen(devtools);
  if ('pid' in target) return enterBySignal(target);
  throw new CommandError(
    `no inspector of Node's answers at ${nameOf(target)}. Start the process with --inspect, and forward that port.`,
  );
}

function leftOpen(devtools: Devtools): Entry {
  return { devtools, leave: () => Promise.resolve(devtools.disconnect()) };
}

/** Undefined if the time runs out first. */
export async function within<Result>(ms: number, work: Promise<Result>): Promise<{ result: Result } | undefined> {
  const timer = new AbortController();
  try {
    return await Promise.race([work.then((result) => ({ result })), sleep(ms, undefined, { signal: timer.signal })]);
  } finally {
    timer.abort();
  }
}

async function alreadyOpen(target: LocalTarget): Promise<Devtools | undefined> {
  const { pid, flags } = target;
  // A port that a side loop watches may also be a worker's server, so the flags must speak for it.
  const likely =
    flags.opensAtStart || holderOfPort(target) ? new InspectorPorts(pid, flags.inspector.port).candidates() : [];
  const ports = likely.filter(({ port }) => flags.opensAtStart || port === flags.inspector.port);
  return (await firstAnswering(ports, true))?.devtools;
}

async function enterBySignal(target: LocalTarget): Promise<Entry> {
  const descendants = descendantsOf(target.pid);
  checkSignalIsSafe(target, descendants);
  await checkPortIsFree(target);
  const mark = markOf(target.pid, target.flags.inspector.port);
  // A listener of the program's may pass the signal on.
  const others = descendants
    .filter((pid) => signalThreadWakeUps(pid) !== null && new InspectorPorts(pid, 0).candidates().length === 0)
    .map((pid) => markOf(pid, 0));
  const guard = await startGuard({ close: [mark, ...others] });
  const opened = await signalAndConnect(mark).catch(async (error: unknown) => {
    const passedOn = others.filter(wasAsked);
    const isOpen = ({ pid, before }: Mark): boolean => new InspectorPorts(pid, 0).candidates(before).length > 0;
    guard.release(wasAsked(mark) || passedOn.length > 0);
    for (let waited = 0; waited < CLOSING_MS && passedOn.some(isOpen); waited += 10 * POLL_MS)
      await sleep(10 * POLL_MS);
    throw error;
  });
  return entryThrough(opened, guard, target.pid);
}

async function enterWithoutProc(target: LocalTarget, system: SystemName): Promise<Entry> {
  const { pid } = target;
  if (hasEnded(target)) throw new CommandError(`process ${pid} has ended.`);
  const before = await lookBefore(target, system);
  if ('devtools' in before) return leftOpen(before.devtools);
  const guard = await startGuard({ closeElsewhere: before });
  try {
    SYSTEMS[system].openInspector(pid);
  } catch (error) {
    guard.release(false);
    throw error instanceof CommandError ? error : cannot(`signal process ${pid}`, error);
  }
  const opened = await awaitInspector(before, BLOCKED_MS).catch(() => undefined);
  if (opened) return entryThrough({ ...opened, wasOpen: false }, guard, pid);
  guard.release(true);
  if (hasEnded(target)) throw new CommandError(`process ${pid} has ended.`);
  throw new Unreachable(
    `process ${pid} has not opened its inspector within ${BLOCKED_MS / 1000} s. Its event loop may be blocked outside JavaScript; ` +
      'its standard error names any other cause. Should the inspector open within an hour, it will be closed again.',
  );
}

async function entryThrough({ devtools, endpoint, wasOpen }: Opened, guard: Guard, pid: number): Promise<Entry> {
  const leave = async (): Promise<void> => {
    guard.release(!wasOpen && !(await within(CLOSING_MS, devtools.closeInspector())));
    devtools.disconnect();
  };
  if (wasOpen || isLoopback(endpoint.address)) return { devtools, leave };
  await leave();
  throw new Unreachable(`process ${pid} ${beyondLoopback(nameOf(endpoint), 'did')}`);
}

async function signalAndConnect(mark: Mark): Promise<Opened> {
  const { pid, before } = mark;
  const ports = new InspectorPorts(pid, mark.port);
  const signal = (): void => {
    try {
      process.kill(pid, 'SIGUSR1');
    } catch (error) {
      throw cannot(`signal process ${pid}`, error);
    }
  };
  signal();
  const signalledAt = performance.now();
  for (let isLate = false; ; await sleep(POLL_MS)) {
    const waited = performance.now() - signalledAt;
    const fresh = ports.candidates(before);
    const opened = await firstAnswering(fresh, false);
    if (opened) return opened;
    if (hasEnded(mark))
      throw new CommandError(`process ${pid} has ended. If it has a 'SIGUSR1' listener of its own, that may be why.`);
    if (waited < PROMPT_MS) continue;
    if (!isLate) {
      isLate = true;
      // The program may have called inspector.open() itself.
      const old = ports.candidates(InspectorPorts.listening(pid).filter((inode) => !before.includes(inode)));
      const open = await firstAnswering(old, true);
      if (open) return open;
      if (!wasAsked(mark)) {
        throw new Unreachable(
          `process ${pid} listens for SIGUSR1 itself, so its listener has run once and the inspector stayed closed. ` +
            'Let the program use another signal, or start it with --inspect=127.0.0.1:0.',
        );
      }
      // Another command may have had the inspector open when our signal came, and closed it before we looked.
      if (mark.wakeUps !== null && statusOf(pid)?.catchesSigusr1) signal();
    }
    if (waited < BLOCKED_MS) continue;
    throw new Unreachable(
      fresh[0]
        ? `process ${pid} has opened its inspector on ${nameOf(fresh[0])}, but hides its address, as --inspect-publish-uid does. ` +
            'That port cannot be closed from outside. To connect takes the address on its standard error.'
        : `process ${pid} has not opened its inspector within ${BLOCKED_MS / 1000} s. Most likely its event loop is blocked outside ` +
            'JavaScript, as in execSync() or a synchronous read; its standard error names any other cause. ' +
            'Should the inspector open within an hour, it will be closed at once.',
    );
  }
}

async function firstAnswering(endpoints: Endpoint[], wasOpen: boolean): Promise<Opened | undefined> {
  for (const endpoint of endpoints) {
    const devtools = await Devtools.connect(endpoint);
    if (devtools) return { devtools, endpoint, wasOpen };
  }
  return undefined;
}

/** The inode of a socket that listens where the inspector is to. */
function holderOfPort({ pid, flags: { inspector } }: LocalTarget): string | undefined {
  const host = inspector.address === 'localhost' ? '127.0.0.1' : inspector.address;
  return listeners(pid).find(({ local }) => {
    const { address, port } = endpointOf(local);
    return port === inspector.port && [host, '0.0.0.0', '::'].includes(address);
  })?.inode;
}

async function checkPortIsFree(target: LocalTarget): Promise<void> {
  // Another command's inspector has it only for a moment.
  const until = performance.now() + PROMPT_MS;
  while (holderOfPort(target) && performance.now() < until) await sleep(10 * POLL_MS);
  const inode = holderOfPort(target);
  if (!inode) return;
  const holder = allPids().find((pid) => scanDescriptors(pid).sockets.has(inode));
  throw new Unreachable(
    `the inspector's port of process ${target.pid}, ${target.flags.inspector.port}, is in use${holder ? ` by process ${holder}` : ''}. ` +
      'Free it, or start the process with --inspect-port=0 for any free port.',
  );
}
