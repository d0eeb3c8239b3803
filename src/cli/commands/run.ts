import { appendFileSync, mkdirSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Command } from 'commander';
import type { Severity } from '../../contract/finding';
import { redacted } from '../../support/credentials';
import { namesStream, readSwitch } from '../../support/switches';
import { plural } from '../../support/text';
import { withPortHolders } from '../attach/port-holders';
import { compare, entriesOf } from '../baseline/compare';
import { readBaseline, rootOf, writeBaseline, type Entry } from '../baseline/file';
import { cannot, CommandError, EXIT_WRONG_CALL } from '../errors';
import { githubReport, isInActions } from '../formats/github';
import { htmlReport } from '../formats/html';
import { textReport } from '../formats/text';
import { totalsOf } from '../formats/totals';
import type { MergedFinding } from '../merge';
import { runTraced } from '../running/child';
import { coverageOf } from '../running/coverage';
import { openFindingsFile, type FindingsFile } from '../running/findings-file';
import { readNews } from '../running/news';
import type { Traced } from '../running/processes';
import { commandLine, failuresToExplain, remarksOnIgnoring } from '../running/summary';
import { choice, valued } from '../options';
import { asText, printToFile, printToStderr, styleOf, tell } from '../output';
import type { Report } from '../report';

const FAILING: Record<'error' | 'warning' | 'never', Severity[]> = {
  error: ['error'],
  warning: ['error', 'warning'],
  never: [],
};

const NOTHING: Report = { findings: [], failures: [], snapshots: [], totals: null, remarks: [] };

interface Options {
  output?: string;
  html?: string;
  failOn: keyof typeof FAILING;
  failures?: true;
  baseline?: string;
  updateBaseline?: true;
}

export const run = new Command('run')
  .summary('Trace a command and every Node process under it, then print one summary')
  .usage('[OPTION...] -- COMMAND...')
  .description(
    `Traces the command and every Node process under it, then prints one summary to standard error.
Exits with the command's code if that is not 0, else with 1 if a finding fails the run.`,
  )
  .addOption(valued('--output <FILE>', 'Append the findings to FILE, as JSON Lines'))
  .addOption(valued('--html <FILE>', 'Write the report to FILE, as one page that works offline'))
  .addOption(
    choice(
      '--fail-on <LEVEL>',
      'The lowest severity that fails the run: error, warning or never',
      Object.keys(FAILING),
      'warning',
    ),
  )
  .option('--failures', 'Explain every connection and request that ended badly, also if the command passes')
  .addOption(valued('--baseline <FILE>', 'Let the findings that FILE lists pass'))
  .option('--update-baseline', "Write this run's findings to that file")
  .addHelpText('after', '\nExample: socket-tracer run --html report.html -- npm test')
  .passThroughOptions()
  .action(async (options: Options, { args }: Command) => {
    process.exitCode = await execute(args, options);
  });

async function execute(command: string[], options: Options): Promise<number> {
  const [program, ...args] = command;
  if (!program) throw new CommandError('run needs a command, as in: socket-tracer run -- npm test');
  const { html: page, baseline, updateBaseline } = options;
  const output = options.output ?? outputFromEnvironment();
  checkFiles(options, output);
  const known = baseline && !updateBaseline ? readBaseline(baseline) : [];

  const files = openFindingsFile(output);
  let commandCode = 0;
  try {
    const { exitCode, traced } = await runTraced(program, args, {
      findings: files.path,
      log: files.log,
      news: files.news,
    }).catch(async (error: unknown) => {
      // Or the page of the last run would pass for this one's.
      if (page && error instanceof CommandError) await writePage(page, { ...NOTHING, remarks: [error.message] });
      throw error;
    });
    commandCode = exitCode;
    const { report, everyFailure, isSound } = await judge(files, traced, known, options, exitCode !== 0);
    summarise(report);
    const ending = `${commandLine(command)} exited with ${exitCode}`;
    if (page) await writePage(page, { ...report, failures: everyFailure, remarks: [ending, ...report.remarks] });
    const fails = report.findings.some(({ severity }) => FAILING[options.failOn].includes(severity));
    return commandCode || (updateBaseline && !isSound ? EXIT_WRONG_CALL : Number(fails));
  } catch (error) {
    // The command's own failure matters more to its caller than ours.
    throw commandCode && error instanceof CommandError ? new CommandError(error.message, commandCode) : error;
  } finally {
    files.dispose();
  }
}

/** Checked before the run, so that a wrong path does not cost one. */
function checkFiles({ html: page, baseline, updateBaseline }: Options, output: string | undefined): void {
  if (updateBaseline && !baseline) throw new CommandError('--update-baseline needs --baseline FILE');
  if (page && output && resolve(page) === resolve(output)) {
    throw new CommandError(`the page would replace the findings in ${output}. Give --html another file.`);
  }
  if (baseline && [page, output].some((file) => file && resolve(file) === resolve(baseline))) {
    throw new CommandError(`${baseline} is the baseline. Give --html and --output other files.`);
  }
  if (output) refuseSpecialFile(output);
  for (const file of [page, output]) if (file) ensureWritable(file);
}

/** `isSound`: no finding can have been lost. */
async function judge(
  files: FindingsFile,
  traced: readonly Traced[],
  known: Entry[],
  options: Options,
  hasFailed: boolean,
): Promise<{ report: Report; everyFailure: Report['failures']; isSound: boolean }> {
  const news = await readNews(files.news);
  const coverage = coverageOf(traced);
  // A process that is still running will write its own.
  const running = new Set(traced.filter(({ state }) => state === 'running').map(({ pid }) => pid));
  const read = await files.readNew(news.held.filter(({ pid }) => !running.has(pid)));
  const isSound = coverage.isComplete && read.remarks.length === 0;
  const { fresh: findings, remarks: onBaseline } = applyBaseline(read.findings, known, options, isSound);
  const isExplaining = options.failures === true || hasFailed || options.html !== undefined;
  const everyFailure = isExplaining ? withPortHolders(news.failures, process.pid, 'after the run') : news.failures;
  const { shown, remarks: onFailures } = failuresToExplain(everyFailure, options.failures === true, hasFailed);
  const remarks = [
    ...read.remarks,
    ...coverage.lines,
    ...onFailures,
    ...remarksOnIgnoring(news, isSound),
    ...onBaseline,
  ];
  const none = read.findings.length > 0 ? 'no new findings' : totalsOf([]);
  const totals = findings.length > 0 ? totalsOf(findings) : coverage.isComplete ? none : null;
  return { report: { findings, failures: shown, snapshots: [], totals, remarks }, everyFailure, isSound };
}

function applyBaseline(
  findings: MergedFinding[],
  known: Entry[],
  { baseline, updateBaseline }: Options,
  isSound: boolean,
): ReturnType<typeof compare> {
  if (!baseline) return { fresh: findings, remarks: [] };
  if (!updateBaseline) return compare(findings, known, rootOf(baseline), isSound);
  if (!isSound)
    return { fresh: findings, remarks: [`the baseline ${baseline} is not written, since findings may be missing`] };
  writeBaseline(baseline, redacted(entriesOf(findings, rootOf(baseline))));
  return { fresh: [], remarks: [`wrote ${plural(findings.length, 'finding')} to the baseline ${baseline}`] };
}

/** The last line is the verdict, or else why there is none. */
function summarise(report: Report): void {
  const show = (part: Report): void =>
    printToStderr(
      part,
      asText((shown) => textReport(shown, styleOf('stderr'))),
    );
  const hasFindings = report.findings.length > 0;
  show(hasFindings ? report : { ...report, totals: null });
  report.remarks.forEach(tell);
  if (!hasFindings) show({ ...NOTHING, totals: report.totals });
  if (isInActions()) printToStderr(report.findings, (findings) => githubReport(findings, process.cwd()));
}

function outputFromEnvironment(): string | undefined {
  const text = process.env.SOCKET_TRACER_OUTPUT?.trim();
  if (!text || readSwitch(text) !== undefined) return undefined;
  if (!namesStream(text)) return text;
  tell(
    `SOCKET_TRACER_OUTPUT: "${text}" is ignored. Use a file's path, or SOCKET_TRACER_CONSOLE=json for JSON on standard error.`,
  );
  return undefined;
}

/** The findings have to be read back, and opening a pipe would wait for its reader. */
function refuseSpecialFile(file: string): void {
  let isSpecial = false;
  try {
    const stats = statSync(file);
    isSpecial = !stats.isFile() && !stats.isDirectory();
  } catch {
    // It is yet to be made.
  }
  if (isSpecial) throw new CommandError(`cannot keep findings in ${resolve(file)}: it is not a regular file`);
}

function ensureWritable(file: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    appendFileSync(file, '', { mode: 0o600 });
  } catch (error) {
    throw cannot(`write ${file}`, error);
  }
}

async function writePage(file: string, report: Report): Promise<void> {
  // The command may have cleaned the folder away.
  ensureWritable(file);
  await printToFile(file, report, (shown) => htmlReport(shown, styleOf('stderr')));
  tell(`the report is in ${file}`);
}
