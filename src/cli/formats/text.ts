import type { Finding } from '../../contract/finding';
import { painter } from '../../outputs/colour';
import { formatFinding, formatFrame, type Style } from '../../outputs/pretty';
import { formatFailure } from '../../outputs/pretty-failure';
import { formatSnapshot } from '../../outputs/pretty-snapshot';
import { clip } from '../../support/text';
import type { Report } from '../report';

/** The totals come last, where a terminal leaves them in sight. The remarks go to standard error, with `tell()`. */
export function* textReport({ findings, failures, snapshots, totals }: Report, style: Style): Generator<string> {
  for (const { pid, snapshot } of snapshots)
    yield `${formatSnapshot(snapshot, pid, style, '--format html shows all')}\n`;
  for (const failure of failures) yield `socket-tracer: ${formatFailure(failure, style)}\n`;
  for (const finding of findings) yield `${formatFinding(finding, style)}\n`;
  if (totals !== null) yield `socket-tracer: ${painter(style.colour)('bold', totals)}\n`;
  if (findings.length > 1) yield* overview(findings, style.cwd);
}

function* overview(findings: readonly Finding[], cwd: string): Generator<string> {
  const countWidth = findings.reduce((widest, { count }) => Math.max(widest, String(count).length), 0);
  const ruleWidth = findings.reduce((widest, { rule }) => Math.max(widest, clip(rule).length), 0);
  for (const { count, rule, culprit } of findings) {
    const place = culprit ? formatFrame({ ...culprit, function: null }, cwd) : '(unknown)';
    yield `  ${String(count).padStart(countWidth)} × ${clip(rule).padEnd(ruleWidth)}  ${place}\n`;
  }
}
