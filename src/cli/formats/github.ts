// GitHub's workflow commands, which annotate a pull request.
import type { Finding } from '../../contract/finding';
import { formatFrame } from '../../outputs/pretty';
import { printable } from '../../support/text';
import { placeInProject } from '../site';

export function* githubReport(findings: readonly Finding[], cwd: string): Generator<string> {
  // In a monorepo the command runs in a package's folder, and GitHub wants the path from the repository's.
  const root = process.env.GITHUB_WORKSPACE || cwd;
  for (const finding of findings) {
    const { rule, severity, message, hint, culprit } = finding;
    const place = placeInProject(finding, root) ?? placeInProject(finding, cwd);
    const properties = {
      ...(place && { file: place.path, line: place.line, col: place.column }),
      title: `socket-tracer: ${rule}`,
    };
    const listed = Object.entries(properties).map(([name, value]) => `${name}=${escape(String(value), /[%\r\n:,]/g)}`);
    const lines = [message, ...(culprit?.package ? [`In ${formatFrame(culprit, cwd)}.`] : []), hint];
    yield `::${severity} ${printable(listed.join(','))}::${escape(lines.map(printable).join('\n'), /[%\n]/g)}\n`;
  }
}

function escape(text: string, special: RegExp): string {
  return text.replace(special, encodeURIComponent);
}

export function isInActions(): boolean {
  return process.env.GITHUB_ACTIONS === 'true';
}

/** A wrapped line of a report may begin with the program's text, and the runner looks for its older form anywhere. */
export function withoutCommands(text: string): string {
  return text.replace(/^(\s*):(?=:)/gm, '$1\\x3a').replaceAll('##[', '##\\x5b');
}
