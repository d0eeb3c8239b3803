// The page: its style, its script and the findings as data, in one file.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Style } from '../../outputs/pretty';
import { failureSection } from '../../outputs/snapshot-rows';
import { plural, printable } from '../../support/text';
import type { Page, SnapshotCard } from '../card';
import type { Report } from '../report';
import { toCard, toSnapshotCard } from './cards';
import { jsonReport } from './json';

/** `cards` stand in for the report's snapshots, where there is more to say of them. */
export function* htmlReport(report: Report, { cwd }: Style, cards?: SnapshotCard[]): Generator<string> {
  const { findings, failures, snapshots, remarks } = report;
  const totals =
    report.totals ??
    (snapshots.length > 0 ? plural(snapshots.length, 'snapshot') : 'nothing reported, but findings may be missing');
  const page: Page = {
    isClean: report.totals !== null && findings.length === 0 && snapshots.length === 0,
    remarks: remarks.map(printable),
    failures: failureSection('Failures and waits', failures, cwd),
    snapshots: cards ?? snapshots.map(({ pid, snapshot }) => toSnapshotCard(pid, snapshot, cwd)),
  };
  const style = readFileSync(join(__dirname, 'page/style.css'), 'utf8');
  const script = readFileSync(join(__dirname, 'page/main.js'), 'utf8');
  // No text of a finding is ever markup. Should that fail, the policy still lets nothing else run or load.
  yield `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src ${hashOf(style)}; script-src ${hashOf(script)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>socket-tracer: ${totals}</title>
<style>${style}</style>
</head>
<body>
<header><h1>socket-tracer</h1><p>${totals}</p></header>
<noscript>This page draws its findings with JavaScript. "socket-tracer report" also writes them as text.</noscript>
<script type="application/json" id="cards">`;
  yield* jsonReport(findings.map((finding) => toCard(finding, cwd)));
  yield '</script>\n<script type="application/json" id="page">';
  yield* jsonReport([page]);
  yield `</script>
<script>${script}</script>
</body>
</html>
`;
}

function hashOf(source: string): string {
  return `'sha256-${createHash('sha256').update(source).digest('base64')}'`;
}
