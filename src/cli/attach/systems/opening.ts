// Opens an inspector where only the list of listening ports shows that it has opened.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { CommandError } from '../../errors';
import type { Endpoint } from '../connections';
import { Devtools } from '../devtools';
import { Unreachable } from '../refusals';
import type { LocalTarget } from '../target';
import { SYSTEMS } from '.';
import type { Listener, SystemName } from './system';

/** Each look starts a program. */
const POLL_MS = 50;

/** How a process was before it was asked. */
export interface Before {
  system: SystemName;
  pid: number;
  identity: string | undefined;
  /** Where its flags have the inspector listen, or 0. */
  port: number;
  listening: number[];
}

export interface Opened {
  devtools: Devtools;
  endpoint: Endpoint;
}

/** Gives the inspector instead, if that is open already. */
export async function lookBefore({ pid, flags, startTime }: LocalTarget, system: SystemName): Promise<Before | Opened> {
  const { port } = flags.inspector;
  const all = await listenersOf(system, port);
  const holder = all.find((listener) => listener.port === port);
  const opened = holder?.pid === pid ? await firstAnswering([holder], pid) : undefined;
  if (opened) return opened;
  if (holder ?? flags.opensAtStart) {
    throw new Unreachable(
      holder
        ? `the inspector's port of process ${pid}, ${port}, is in use${holder.pid ? ` by process ${holder.pid}` : ''}. Free it, or start the process with --inspect-port=0 for any free port.`
        : `process ${pid} runs with --inspect. Give the address on its standard error: socket-tracer inspect HOST:PORT`,
    );
  }
  return { system, pid, identity: startTime, port, listening: all.map((listener) => listener.port) };
}

/** Undefined if it has not opened within `ms`. */
export async function awaitInspector(
  { system, pid, identity, port, listening }: Before,
  ms: number,
): Promise<Opened | undefined> {
  const tried = new Set(listening);
  for (const startedAt = performance.now(); performance.now() - startedAt < ms;) {
    // Where the system does not tell whose a port is, nothing is sent to any but the inspector's.
    const all = await listenersOf(system, port);
    const fresh = all.filter(
      (one) => !tried.has(one.port) && (one.pid === pid || (one.pid === null && one.port === port)),
    );
    for (const one of fresh) tried.add(one.port);
    const opened = await firstAnswering(fresh, pid);
    if (opened) return opened;
    if (SYSTEMS[system].identityOf(pid) !== identity) throw new CommandError(`process ${pid} has ended.`);
    await sleep(Math.max(POLL_MS, (performance.now() - startedAt) / 10));
  }
  return undefined;
}

/** Where the system lists none, a connection on which nothing is sent shows whether the inspector's `port` listens. */
async function listenersOf(system: SystemName, port: number): Promise<Listener[]> {
  const listed = SYSTEMS[system].listeners();
  if (listed.length > 0 || port === 0 || system !== 'win32') return listed;
  const socket = connect(port, '127.0.0.1');
  const listens = await once(socket, 'connect').then(Boolean, () => false);
  socket.destroy();
  return listens ? [{ address: '127.0.0.1', port, pid: null }] : [];
}

async function firstAnswering(listeners: Listener[], pid: number): Promise<Opened | undefined> {
  for (const endpoint of listeners) {
    const devtools = await Devtools.connect(endpoint);
    if (devtools && (endpoint.pid === pid || (await devtools.evaluate('process.pid', false)) === pid))
      return { devtools, endpoint };
    devtools?.disconnect();
  }
  return undefined;
}
