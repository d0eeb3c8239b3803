// SARIF 2.1.0, for code scanning.
import type { Log, ReportingDescriptor, Result } from 'sarif';
import type { Finding } from '../../contract/finding';
import { fingerprintOf } from '../../findings/identity';
import { rules } from '../../rules';
import { upsert } from '../../support/collections';
import { printable } from '../../support/text';
import { keyOfSite, placeInProject, siteOf } from '../site';

/** Code scanning drops a result that has no location. */
const NO_PLACE = { path: 'package.json', line: 1, column: 1 };

export function* sarifReport(findings: readonly Finding[], cwd: string, version: string): Generator<string> {
  const broken = [...new Map(findings.map((finding) => [finding.rule, finding])).values()];
  const ordinals = new Map<string, { next: number }>();
  const results = findings
    .toSorted((one, other) => (one.culprit?.line ?? 0) - (other.culprit?.line ?? 0))
    .map((finding): Result => {
      const { path, line, column } = placeInProject(finding, cwd) ?? NO_PLACE;
      const site = keyOfSite(siteOf(finding, cwd));
      return {
        ruleId: finding.rule,
        ruleIndex: broken.findIndex(({ rule }) => rule === finding.rule),
        level: finding.severity,
        message: { text: asPlainText(`${finding.message} ${finding.hint}`) },
        occurrenceCount: finding.count,
        locations: [
          {
            physicalLocation: {
              artifactLocation: { uri: Buffer.from(path).toString().split('/').map(encodeURIComponent).join('/') },
              region: { startLine: line, startColumn: column },
            },
          },
        ],
        partialFingerprints: {
          'site/v1': `${fingerprintOf(site)}:${upsert(ordinals, site, () => ({ next: 1 })).next++}`,
        },
      };
    });
  const log: Log = {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [{ tool: { driver: { name: 'socket-tracer', version, rules: broken.map(descriptorOf) } }, results }],
  };
  yield `${JSON.stringify(log, null, 2)}\n`;
}

/** A file of a later release may have rules that this one does not know. */
function descriptorOf(finding: Finding): ReportingDescriptor {
  const { rule: id, severity } = finding;
  const { summary = finding.message, hint = finding.hint } = rules.find((rule) => rule.id === id) ?? {};
  return {
    id,
    shortDescription: { text: summary },
    fullDescription: { text: summary },
    help: { text: `${hint} More: npx socket-tracer explain ${id}` },
    defaultConfiguration: { level: severity },
  };
}

/** In a message, square brackets make a link and braces a placeholder. */
function asPlainText(text: string): string {
  return printable(text)
    .replace(/[[\]\\]/g, '\\$&')
    .replace(/[{}]/g, '$&$&');
}
