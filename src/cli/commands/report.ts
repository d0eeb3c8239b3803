import { createReadStream } from 'node:fs';
import { Command } from 'commander';
import type { Snapshot } from '../../contract/snapshot';
import { formatSnapshot } from '../../outputs/pretty-snapshot';
import { plural } from '../../support/text';
import { cannot, CommandError, EXIT_WRONG_CALL } from '../errors';
import { toSnapshotCard } from '../formats/cards';
import { htmlReport } from '../formats/html';
import { jsonReport } from '../formats/json';
import { textReport } from '../formats/text';
import { Merger, type MergedFinding } from '../merge';
import { readFindings, type Repeats } from '../reading/findings';
import { remarksOn } from '../reading/remarks';
import { choice } from '../options';
import { print, styleOf, tell } from '../output';

export const report = new Command('report')
  .summary('Merge findings files into one report')
  .usage('FILE... [OPTION...]')
  .description(
    `Merges findings by fingerprint and writes the report to standard output. A FILE is a findings
file, or a log with SOCKET_TRACER_CONSOLE=json lines among others. "-" is standard input.`,
  )
  .addOption(
    choice(
      '--format <FORMAT>',
      'text, json, or html for one page that works offline',
      ['text', 'json', 'html'],
      'text',
    ),
  )
  .addHelpText('after', '\nExample: socket-tracer report findings.jsonl --format html > report.html')
  .action(async ({ format }: { format: string }, { args }: Command) => {
    process.exitCode = await execute(args, format);
  });

async function execute(files: string[], format: string): Promise<number> {
  if (files.length === 0) throw new CommandError('report needs a findings file, or "-" for standard input');
  const merger = new Merger();
  const byFingerprint: Repeats[] = [];
  for (const file of new Set(files)) byFingerprint.push(await readInto(merger, file));

  const findings = merger.findings();
  const snapshots = format === 'json' ? [] : byFingerprint.flatMap((read) => [...read.snapshots]);
  // "No findings" would be a false comfort if nothing could be read.
  const unreadable = findings.length + snapshots.length === 0 && byFingerprint.some(({ skipped }) => skipped.size > 0);
  if (!unreadable) await print({ findings, snapshots }, (read) => write(format, read.findings, read.snapshots));
  return unreadable || byFingerprint.some(({ newestVersion }) => newestVersion > 1) ? EXIT_WRONG_CALL : 0;
}

function* write(format: string, findings: MergedFinding[], snapshots: [pid: number, Snapshot][]): Generator<string> {
  const style = styleOf('stdout');
  // A snapshot alone does not show that any rule has run.
  const onlySnapshots = findings.length === 0 && snapshots.length > 0;
  if (format === 'json') {
    yield* jsonReport(findings);
  } else if (format === 'html') {
    const cards = snapshots.map(([pid, snapshot]) => toSnapshotCard(pid, snapshot, style.cwd));
    yield* htmlReport(findings, style, cards, onlySnapshots ? plural(snapshots.length, 'snapshot') : undefined);
  } else {
    for (const [pid, snapshot] of snapshots)
      yield `${formatSnapshot(snapshot, pid, style, '--format html shows all')}\n`;
    if (!onlySnapshots) yield* textReport(findings, style);
  }
}

async function readInto(merger: Merger, file: string): Promise<Repeats> {
  const name = file === '-' ? 'standard input' : file;
  try {
    const repeats = await readFindings(file === '-' ? process.stdin : createReadStream(file), (found) =>
      merger.add(found),
    );
    for (const remark of remarksOn(repeats)) tell(`${name}: ${remark}`);
    return repeats;
  } catch (error) {
    throw cannot(`read ${name}`, error);
  }
}
