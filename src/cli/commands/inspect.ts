import { Command } from 'commander';
import { formatFrame } from '../../outputs/pretty';
import { figure } from '../../outputs/snapshot-rows';
import { clip, printable, toJsonLine } from '../../support/text';
import {
  connectionsOf,
  unixConnectionsOf,
  endpointOf,
  groupByPeer,
  isLoopback,
  summariseStates,
  type Endpoint,
} from '../attach/connections';
import { parseAddress } from '../attach/flags';
import { withPortHolders } from '../attach/port-holders';
import { linkOf } from '../attach/process';
import { formatProcesses, nodeProcesses } from '../attach/process-list';
import { Unreachable } from '../attach/refusals';
import { requireKnownSystem, targetOf, type Target } from '../attach/target';
import { awayAfter, parseDuration, patienceOf, waitOut, watchOf } from '../attach/watch';
import { CommandError } from '../errors';
import { inspectionAsHtml, inspectionAsJson, inspectionAsText, type Seen } from '../formats/inspection';
import { growthBetween } from '../growth';
import { Merger } from '../merge';
import { choice, valued } from '../options';
import { print, printToStderr, styleOf, tell } from '../output';
import { completed } from '../reading/shape';

const FORMATS = { text: inspectionAsText, json: inspectionAsJson, html: inspectionAsHtml };
const PEERS_SHOWN = 10;

interface Options {
  /** In milliseconds. */
  for?: number;
  format: keyof typeof FORMATS;
  force?: true;
}

export const inspect = new Command('inspect')
  .summary('Explain the sockets of a running Node process, with no restart')
  .usage('[PID | HOST:PORT] [OPTION...]')
  .description(
    `Shows which sockets a running Node process has open, what they wait for, its pools, and what
keeps it from ending. The process needs no tracer. With no PID, lists this user's Node processes.
It gets in through Node's inspector, which is open on loopback for a moment.
HOST:PORT is an inspector that is open already on loopback, such as a forwarded port.`,
  )
  .addOption(
    valued(
      '--for <DURATION>',
      'Also run the rules for this long, such as 30s or 5m, and tell which groups grew',
      parseDuration,
    ),
  )
  .addOption(
    choice('--format <FORMAT>', 'text, json, or html for one page that works offline', Object.keys(FORMATS), 'text'),
  )
  .option('--force', 'Signal a process that looks like a wrapper: it has a child, and no socket')
  .addHelpText('after', '\nExample: socket-tracer inspect 4242 --for 30s')
  .action(async (options: Options, { args }: Command) => {
    process.exitCode = await execute(args, options);
  });

async function execute(operands: string[], { format, for: duration, force }: Options): Promise<number> {
  const ms = duration ?? null;
  const [typed, ...others] = operands.map((operand) => operand.trim());
  if (others.length > 0) throw new CommandError(`inspect takes one PID, not ${operands.length}`);
  if (typed === undefined) {
    requireKnownSystem();
    if (ms !== null || format === 'html')
      throw new CommandError(`${ms === null ? '--format html' : '--for'} needs a PID`);
    await print(nodeProcesses(), (all) => [format === 'json' ? toJsonLine(all) : formatProcesses(all)]);
    return 0;
  }
  const pid = /^[1-9]\d{0,9}$/.test(typed) ? Number(typed) : null;
  if (pid) requireKnownSystem();
  // Its files are shown as its own reports show them.
  const cwd = pid && linkOf(pid, 'cwd');
  const style = { ...styleOf('stdout'), ...(cwd && cwd !== '/' && { cwd }) };
  try {
    const seen = await look(pid ? targetOf(pid, force === true) : inspectorAt(typed), ms);
    await print(seen, (shown) => FORMATS[format](shown, style));
    return 0;
  } catch (error) {
    if (!(error instanceof Unreachable)) throw error;
    tell(error.message);
    const lines = [...error.frames.map((frame) => `  at ${formatFrame(frame, style.cwd)}`), ...fromOutside(pid)];
    printToStderr(lines, (all) => all.map((line) => `${printable(line)}\n`));
    return error.exitCode;
  }
}

function inspectorAt(typed: string): Endpoint {
  const { address = '', port = 0 } = /^(?:\[[\da-f:.]+\]|[\w.-]+):\d{1,5}$/i.test(typed) ? parseAddress(typed) : {};
  if (port < 1 || port > 65_535)
    throw new CommandError(
      `"${clip(typed)}" is not a PID or HOST:PORT. "socket-tracer inspect" lists the Node processes.`,
    );
  if (isLoopback(address)) return { address, port };
  throw new CommandError(
    `${clip(address)} is not loopback, and an inspector's connection is not encrypted. Forward its port, as with ssh -L or kubectl port-forward.`,
  );
}

async function look(target: Target, ms: number | null): Promise<Seen> {
  // The other commands have no use for a WebSocket client.
  const { Inspection } = require('../attach/inspection') as typeof import('../attach/inspection');
  const inspection = new Inspection(target);
  const watch = ms === null ? null : watchOf(target, ms);
  const atStart = 'pid' in target && !target.system ? connectionsOf(target.pid) : null;
  const connecting = atStart?.filter(({ state }) => state === 'SYN_SENT') ?? [];
  const dialled = Object.fromEntries(connecting.map(({ fd, remote }) => [fd, endpointOf(remote)]));
  const overTcp = atStart?.filter(({ state }) => state !== 'LISTEN').map(({ fd }) => fd);
  const connections = overTcp && 'pid' in target ? [...overTcp, ...unixConnectionsOf(target.pid)] : undefined;
  try {
    const first = await inspection.begin({ watch, dialled, connections }, awayAfter(0));
    const watchedMs = watch ? await waitOut(inspection, target, watch.ms) : 0;
    const last = watch && (await inspection.finish().catch(tellShortfall));
    const { pid, traced, findings } = inspection;
    const merger = new Merger();
    for (const finding of findings) merger.add(finding);
    const snapshot = completed(last ?? first);
    if ('pid' in target) snapshot.failures = withPortHolders(snapshot.failures, pid, 'now');
    return {
      pid,
      snapshot,
      findings: merger.findings(),
      traced,
      kernel: atStart && summariseStates(last ? connectionsOf(pid) : atStart),
      watch: watch && {
        ms: watchedMs,
        patienceMs: traced ? null : patienceOf(watch),
        growth: last ? growthBetween(first, last) : null,
      },
    };
  } finally {
    inspection.close();
  }
}

function tellShortfall(error: unknown): null {
  if (!(error instanceof CommandError)) throw error;
  tell(
    `${error.message.replace(/\.?( It is running:)?$/, '')}, so this is the snapshot from the start, and the latest findings may be missing.`,
  );
  return null;
}

/** What the kernel knows. */
function fromOutside(pid: number | null): string[] {
  const connections = pid ? connectionsOf(pid) : [];
  const peers = groupByPeer(connections).slice(0, PEERS_SHOWN);
  const width = figure(peers[0]?.[1] ?? 0).length;
  return [
    ...(peers.length > 0 ? [`The kernel counts ${summariseStates(connections)}.`] : []),
    ...peers.map(([peer, count]) => `  ${figure(count).padStart(width)}  ${peer}`),
  ];
}
