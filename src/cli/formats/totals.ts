import type { Failure } from '../../contract/failure';
import type { Finding } from '../../contract/finding';
import { plural } from '../../support/text';

/** "3 findings (2 errors, 1 warning), 17 occurrences" */
export function totalsOf(findings: readonly Finding[]): string {
  if (findings.length === 0) return 'no findings';
  const bySeverity = ['error', 'warning'].flatMap((severity) => {
    const { length } = findings.filter((finding) => finding.severity === severity);
    return length > 0 ? plural(length, severity) : [];
  });
  const occurrences = findings.reduce((sum, { count }) => sum + count, 0);
  return `${plural(findings.length, 'finding')} (${bySeverity.join(', ')}), ${plural(occurrences, 'occurrence')}`;
}

/** "2 network failures, 14 occurrences" */
export function totalsOfFailures(failures: readonly Failure[]): string {
  const occurrences = failures.reduce((sum, { count }) => sum + count, 0);
  return `${plural(failures.length, 'network failure')}, ${plural(occurrences, 'occurrence')}`;
}
