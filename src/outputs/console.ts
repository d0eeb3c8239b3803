import type { Failure } from '../contract/failure';
import type { Finding } from '../contract/finding';
import type { Settings } from '../contract/settings';
import { toJsonLine } from '../support/text';
import { wantsColour } from './colour';
import { formatFinding, formatRepeat, type Style } from './pretty';
import { formatFailure } from './pretty-failure';
import { writeStderr } from './stderr';

export function consoleStyle(): Style {
  return { colour: wantsColour(2, process.env), cwd: workingFolder() };
}

export function printFinding(finding: Finding, isRepeat: boolean, format: Settings['console']): void {
  if (format === 'off') return;
  const text =
    format === 'json'
      ? toJsonLine(finding)
      : isRepeat
        ? formatRepeat(finding, consoleStyle())
        : `${formatFinding(finding, consoleStyle())}\n`;
  writeStderr(text, finding.count);
}

/** `lead` is a line to go before it. */
export function printFailure(failure: Failure, format: Settings['console'], lead?: string): void {
  if (format === 'off') return;
  const text = `socket-tracer: ${lead ? `${lead}\n` : ''}${formatFailure(failure, consoleStyle())}\n`;
  writeStderr(format === 'json' ? toJsonLine(failure) : text, failure.count);
}

function workingFolder(): string {
  try {
    return process.cwd();
  } catch {
    // It has been deleted.
    return '/';
  }
}
