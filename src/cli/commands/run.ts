import { appendFileSync, mkdirSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Command } from 'commander';
import type { Severity } from '../../contract/finding';
import { namesStream, readSwitch } from '../../support/switches';
import { cannot, CommandError } from '../errors';
import { htmlReport } from '../formats/html';
import { textReport } from '../formats/text';
import { totalsOf } from '../formats/totals';
import type { MergedFinding } from '../merge';
import { runTraced } from '../running/child';
import { coverageOf, type Coverage } from '../running/coverage';
import { openFindingsFile } from '../running/findings-file';
import { choice, valued } from '../options';
import { printToFile, printToStderr, styleOf, tell } from '../output';

const FAILING: Record<'error' | 'warning' | 'never', Severity[]> = {
  error: ['error'],
  warning: ['error', 'warning'],
  never: [],
};

interface Options {
  output?: string;
  html?: string;
  failOn: keyof typeof FAILING;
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
  .addHelpText('after', '\nExample: socket-tracer run --html report.html -- npm test')
  .passThroughOptions()
  .action(async (options: Options, { args }: Command) => {
    process.exitCode = await execute(args, options);
  });

async function execute([program, ...args]: string[], options: Options): Promise<number> {
  if (!program) throw new CommandError('run needs a command, as in: socket-tracer run -- npm test');
  const failing = FAILING[options.failOn];
  const page = options.html;
  const output = options.output ?? outputFromEnvironment();
  if (page && output && resolve(page) === resolve(output)) {
    throw new CommandError(`the page would replace the findings in ${output}. Give --html another file.`);
  }
  // Checked now, so that a wrong path does not cost a whole run.
  if (output) refuseSpecialFile(output);
  for (const file of [page, output]) if (file) ensureWritable(file);

  const findingsFile = openFindingsFile(output);
  let commandCode = 0;
  try {
    const { exitCode, traced } = await runTraced(program, args, {
      findings: findingsFile.path,
      log: findingsFile.log,
    });
    commandCode = exitCode;
    const findings = await findingsFile.readNew();
    const coverage = coverageOf(traced);
    summarise(findings, coverage);
    if (page) await writePage(page, findings, coverage);
    return commandCode || Number(findings.some(({ severity }) => failing.includes(severity)));
  } catch (error) {
    // The command's own failure matters more to its caller than ours.
    throw commandCode && error instanceof CommandError ? new CommandError(error.message, commandCode) : error;
  } finally {
    findingsFile.dispose();
  }
}

/** "No findings" is said only if none can have been lost. */
function summarise(findings: readonly MergedFinding[], { lines, isComplete }: Coverage): void {
  const report = (): void => printToStderr(findings, (all) => textReport(all, styleOf('stderr')));
  if (findings.length > 0) report();
  for (const line of lines) tell(line);
  if (findings.length === 0 && isComplete) report();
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

async function writePage(file: string, findings: readonly MergedFinding[], { isComplete }: Coverage): Promise<void> {
  // The command may have cleaned the folder away.
  ensureWritable(file);
  const found = findings.length > 0 ? totalsOf(findings) : 'nothing reported';
  const totals = isComplete ? totalsOf(findings) : `${found}, but not every process was traced and checked`;
  await printToFile(file, findings, (all) => htmlReport(all, styleOf('stderr'), undefined, totals));
  tell(`the report is in ${file}`);
}
