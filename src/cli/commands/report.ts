import { createReadStream } from 'node:fs';
import { Command } from 'commander';
import { cannot, CommandError, EXIT_WRONG_CALL } from '../errors';
import { githubReport } from '../formats/github';
import { htmlReport } from '../formats/html';
import { jsonReport } from '../formats/json';
import { sarifReport } from '../formats/sarif';
import { textReport } from '../formats/text';
import { totalsOf, totalsOfFailures } from '../formats/totals';
import { version } from '../installation';
import { Merger } from '../merge';
import { readFindings, type Repeats } from '../reading/findings';
import { remarksOn } from '../reading/remarks';
import { choice } from '../options';
import { asText, print, styleOf, tell } from '../output';
import type { Report } from '../report';

const FORMATS = {
  text: asText((read: Report) => textReport(read, styleOf('stdout'))),
  json: ({ findings, failures }: Report) => jsonReport([...findings, ...failures]),
  html: (read: Report) => htmlReport(read, styleOf('stdout')),
  sarif: ({ findings }: Report) => sarifReport(findings, process.cwd(), version()),
  github: ({ findings }: Report) => githubReport(findings, process.cwd()),
};

type Format = keyof typeof FORMATS;

export const report = new Command('report')
  .summary('Merge findings files into one report')
  .usage('FILE... [OPTION...]')
  .description(
    `Merges findings and failures, and writes the report to standard output. A FILE is a findings
file, or a log with SOCKET_TRACER_CONSOLE=json lines among others. "-" is standard input.`,
  )
  .addOption(
    choice(
      '--format <FORMAT>',
      'text, json, html for one page that works offline, sarif for code scanning, or github for annotations',
      Object.keys(FORMATS),
      'text',
    ),
  )
  .addHelpText('after', '\nExample: socket-tracer report findings.jsonl --format html > report.html')
  .action(async ({ format }: { format: Format }, { args }: Command) => {
    process.exitCode = await execute(args, format);
  });

async function execute(files: string[], format: Format): Promise<number> {
  if (files.length === 0) throw new CommandError('report needs a findings file, or "-" for standard input');
  const merger = new Merger();
  const readings: Repeats[] = [];
  const remarks: string[] = [];
  for (const file of new Set(files)) {
    const name = file === '-' ? 'standard input' : file;
    const reading = await readInto(merger, file, name);
    const own = remarksOn(reading).map((remark) => `${name}: ${remark}`);
    own.forEach(tell);
    readings.push(reading);
    remarks.push(...own);
  }

  const [findings, failures] = [merger.findings(), merger.failures()];
  const showsSnapshots = format === 'text' || format === 'html';
  const snapshots = readings.flatMap((read) =>
    showsSnapshots ? Array.from(read.snapshots, ([pid, snapshot]) => ({ pid, snapshot })) : [],
  );
  const all = [totalsOf(findings), ...(failures.length > 0 ? [totalsOfFailures(failures)] : [])].join('; ');
  // A snapshot alone does not show that any rule has run.
  const totals = findings.length + failures.length === 0 && snapshots.length > 0 ? null : all;
  // "No findings" would be a false comfort if nothing could be read.
  const unreadable =
    findings.length + failures.length + snapshots.length === 0 && readings.some(({ skipped }) => skipped.size > 0);
  if (!unreadable) await print<Report>({ findings, failures, snapshots, totals, remarks }, FORMATS[format]);
  return unreadable || readings.some(({ newestVersion }) => newestVersion > 1) ? EXIT_WRONG_CALL : 0;
}

async function readInto(merger: Merger, file: string, name: string): Promise<Repeats> {
  try {
    return await readFindings(file === '-' ? process.stdin : createReadStream(file), (found) => merger.add(found));
  } catch (error) {
    throw cannot(`read ${name}`, error);
  }
}
