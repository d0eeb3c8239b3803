// What `inspect` has seen, in each format.
import type { Section } from '../../contract/rows';
import type { Snapshot } from '../../contract/snapshot';
import { formatFinding, formatFrame, type Style } from '../../outputs/pretty';
import { formatSection, formatSnapshot } from '../../outputs/pretty-snapshot';
import { figure, whatIs } from '../../outputs/snapshot-rows';
import { clip, duration, printable, toJsonLine } from '../../support/text';
import type { Growth } from '../growth';
import type { MergedFinding } from '../merge';
import { toSnapshotCard } from './cards';
import { htmlReport } from './html';
import { totalsOf } from './totals';

export interface Seen {
  pid: number;
  snapshot: Snapshot;
  findings: MergedFinding[];
  /** The process has a tracer of its own, whose findings go back to its start. */
  traced: boolean;
  /** The kernel's count of the process's connections. Null behind a port. */
  kernel: string | null;
  /** `patienceMs` is null where the process's own tracer has set it, and `growth` where the last snapshot is missing. */
  watch: { ms: number; patienceMs: number | null; growth: Growth[] | null } | null;
}

const MORE = '--format html shows all';
const ROOM = { growth: 10, findings: 3 };

export function* inspectionAsText(seen: Seen, style: Style): Generator<string> {
  const { pid, snapshot, findings, watch } = seen;
  // The snapshot comes after the long reports, where a terminal leaves it in sight.
  if (watch) for (const finding of findings) yield `${formatFinding(finding, style)}\n`;
  yield formatSnapshot(snapshot, pid, style, MORE);
  yield formatSection(growthSection(seen, style.cwd), ROOM.growth, style, MORE);
  const rows = findings.map(({ count, rule, culprit }) => ({
    count: `${figure(count)} ×`,
    text: `${clip(rule)}${culprit ? ` at ${formatFrame(culprit, style.cwd)}` : ''}`,
    notes: [],
  }));
  yield formatSection({ title: 'Findings', rows }, watch ? Infinity : ROOM.findings, style, MORE);
  yield `\n${remarksOn(seen).join('\n')}\n`;
}

export function* inspectionAsJson({ pid, snapshot, findings, watch }: Seen): Generator<string> {
  yield toJsonLine({ pid, snapshot, findings, ...(watch && { growth: watch.growth }) });
}

export function inspectionAsHtml(seen: Seen, style: Style): Generator<string> {
  const card = toSnapshotCard(seen.pid, seen.snapshot, style.cwd, growthSection(seen, style.cwd));
  const totals = seen.traced || seen.watch ? totalsOfWatch(seen.findings, seen.watch) : 'no rule has run';
  const report = { findings: seen.findings, failures: [], snapshots: [seen], totals, remarks: [] };
  return htmlReport(report, style, [{ ...card, remarks: remarksOn(seen) }]);
}

function growthSection({ watch }: Seen, cwd: string): Section {
  const rows = (watch?.growth ?? []).map((growth) => {
    const { before, after, origin, waiter } = growth;
    const place = origin
      ? `opened at ${formatFrame(origin, cwd)}`
      : waiter && `callback at ${formatFrame(waiter, cwd)}`;
    return {
      count: `+${figure(after - before)}`,
      text: `${whatIs(growth)}, from ${figure(before)} to ${figure(after)}`,
      notes: place ? [place] : [],
    };
  });
  return { title: `Grew in ${duration(watch?.ms ?? 0)}`, rows };
}

/** "No findings" is said only if none can have been lost. */
function totalsOfWatch(findings: MergedFinding[], watch: Seen['watch']): string {
  if (watch?.growth !== null) return totalsOf(findings);
  return `${findings.length > 0 ? totalsOf(findings) : 'nothing reported'}, but the end was not seen`;
}

function remarksOn({ kernel, traced, watch, findings }: Seen): string[] {
  const totals = totalsOfWatch(findings, watch);
  const calm = watch?.growth?.length === 0 ? ' No group grew.' : '';
  const patience = watch?.patienceMs ? `, with a patience of ${duration(watch.patienceMs)}` : '';
  const rules = traced
    ? `Since its tracer started: ${totals}.${calm}`
    : watch
      ? `The rules ran for ${duration(watch.ms)}${patience}: ${totals}.${calm}`
      : 'No rule has run. --for 30s runs them, and learns where new sockets are opened.';
  const tooShort =
    watch?.patienceMs && watch.ms <= watch.patienceMs
      ? ['That was too short for the rules that wait out the patience.']
      : [];
  return [...(kernel ? [`The kernel counts ${kernel}.`] : []), rules, ...tooShort].map(printable);
}
