// This user's Node processes.
import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { figure } from '../../outputs/snapshot-rows';
import { upsert } from '../../support/collections';
import { clip } from '../../support/text';
import { redacted } from '../../support/credentials';
import { connectionsOf, endpointOf, kernelSockets, type KernelSocket } from './connections';
import { scriptIn } from './flags';
import { nodeVersionOf } from './node-binary';
import { allPids, argumentsOf, linkOf, statusOf } from './process';
import { otherSystem, SYSTEMS } from './systems';

export interface NodeProcess {
  pid: number;
  /** This and the count of TCP connections are null without /proc. */
  node: string | null;
  sockets: number | null;
  listening: number[];
  command: string;
}

/** The one with the most sockets comes first. */
export function nodeProcesses(): NodeProcess[] {
  const system = otherSystem();
  if (!system) return processesInProc();
  const listeners = SYSTEMS[system].listeners();
  return SYSTEMS[system].nodeProcesses().map(({ pid, command }) => {
    const ports = listeners.filter((listener) => listener.pid === pid).map(({ port }) => port);
    return { pid, node: null, sockets: null, listening: [...new Set(ports)], command };
  });
}

function processesInProc(): NodeProcess[] {
  const tables = new Map<string | null, KernelSocket[]>();
  const found = allPids().flatMap((pid) => {
    const node = pid !== process.pid && statusOf(pid)?.uid === process.geteuid?.() ? nodeVersionOf(pid) : null;
    if (!node) return [];
    const all = connectionsOf(
      pid,
      upsert(tables, linkOf(pid, 'ns/net'), () => kernelSockets(pid)),
    );
    const ports = all.filter(({ state }) => state === 'LISTEN').map(({ local }) => endpointOf(local).port);
    return { pid, node, sockets: all.length - ports.length, listening: [...new Set(ports)], command: commandOf(pid) };
  });
  return found.sort((one, other) => other.sockets - one.sockets || one.pid - other.pid);
}

export function formatProcesses(processes: readonly NodeProcess[]): string {
  if (processes.length === 0) return 'This user has no other Node process.\n';
  const rows = [
    ['PID', 'SOCKETS', 'NODE', 'LISTENS ON', 'COMMAND'],
    ...processes.map(({ pid, sockets, node, listening, command }) => [
      String(pid),
      sockets === null ? '?' : figure(sockets),
      node ?? '?',
      clip(listening.join(), 24),
      command,
    ]),
  ];
  const widths = [0, 1, 2, 3].map((column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const pad = (cell: string, column: number): string => cell[column < 2 ? 'padStart' : 'padEnd'](widths[column] ?? 0);
  return `${rows.map((row) => row.map(pad).join('  ')).join('\n')}\n\nTo look into one: socket-tracer inspect PID\n`;
}

/** The program and its script. Other arguments may hold a credential. */
function commandOf(pid: number): string {
  const [program = '', ...args] = argumentsOf(pid);
  // A process that has set its title has all of it here.
  const [title = ''] = program.split(' ');
  // What follows a packaged application, or an option that we do not know, is no script. So it must name a file.
  const script = scriptIn(args);
  const path = script && resolve(linkOf(pid, 'cwd') ?? '/', script);
  const isFile = path && ['', '.js'].some((ending) => existsSync(`/proc/${pid}/root${path}${ending}`));
  return clip([basename(redacted(title)), isFile && script].filter(Boolean).join(' '), 100);
}
