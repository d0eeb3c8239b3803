// What has happened so far, as figures for telemetry. The hot path only raises plain numbers.
import type { Likeness } from '../contract/failure';
import type { Severity } from '../contract/finding';
import type { Counters, FailureCount, Server, SiteCount } from '../contract/telemetry';
import { upsert } from '../support/collections';
import { health } from '../support/health';
import { allSeries } from './peer';
import type { Connection } from './records';

const MAX_CULPRITS = 100;
const MAX_SITES = 100;
const MAX_ERROR_CODES = 50;
const MAX_FAILURE_SERIES = 200;

interface CountedRule {
  id: string;
  severity: Severity;
}

export type Place = Pick<SiteCount, 'file' | 'line'>;

export class Counts {
  private readonly findings = new Map<CountedRule, Map<string | null, number>>();
  private readonly culprits = new Set<string>(['(app)', '(node)', '(unknown)']);
  private readonly sites = new Map<string, SiteCount>();
  private readonly failures = new Map<string, FailureCount>();
  private latestFailure: { likeness: Likeness; series: FailureCount } | undefined;
  private pastSiteCap = 0;
  private readonly errors = new Map<string | null, { client: number; server: number }>();

  addFinding(rule: CountedRule, author: string, count: number): void {
    if (this.culprits.size < MAX_CULPRITS) this.culprits.add(author);
    const culprit = this.bounded(author);
    const counts = upsert(this.findings, rule, () => new Map<string | null, number>());
    counts.set(culprit, (counts.get(culprit) ?? 0) + count);
  }

  /** `locate` may read the disk, so it is called once for a site. */
  addSite(rule: CountedRule, author: string, count: number, fingerprint: string, locate: () => Place): void {
    let site = this.sites.get(fingerprint);
    if (!site && this.sites.size < MAX_SITES) {
      site = {
        rule: rule.id,
        severity: rule.severity,
        culprit: this.bounded(author),
        count: 0,
        fingerprint,
        ...locate(),
      };
      this.sites.set(fingerprint, site);
    }
    if (site) site.count += count;
    else this.pastSiteCap += count;
  }

  addError(socket: Connection, code: string): void {
    const { errors } = this;
    const counts =
      errors.get(code) ?? upsert(errors, errors.size < MAX_ERROR_CODES ? code : null, () => ({ client: 0, server: 0 }));
    counts[socket.side]++;
  }

  /** The repeats of a failure bring the same `likeness`. */
  addFailure(likeness: Likeness, server: Server | null | undefined): void {
    if (this.latestFailure?.likeness !== likeness)
      this.latestFailure = { likeness, series: this.seriesFor(likeness, server) };
    this.latestFailure.series.count++;
  }

  read(): Counters {
    return {
      findings: [...this.findings].flatMap(([{ id, severity }, counts]) =>
        Array.from(counts, ([culprit, count]) => ({ rule: id, severity, culprit, count })),
      ),
      sites: Array.from(this.sites.values(), (site) => ({ ...site })),
      pastSiteCap: this.pastSiteCap,
      socketErrors: [...this.errors].flatMap(([code, counts]) =>
        (['client', 'server'] as const).flatMap((side) =>
          counts[side] > 0 ? { side, code, count: counts[side] } : [],
        ),
      ),
      failures: Array.from(this.failures.values(), (series) => ({ ...series })),
      acquisitions: allSeries().flatMap((series) => (series.reused + series.fresh > 0 ? { ...series } : [])),
      internalErrors: health.internalErrors,
      dropped: Array.from(health.dropped, ([kind, count]) => ({ kind, count })),
    };
  }

  private seriesFor({ side, by, phase, code }: Likeness, server: Server | null | undefined): FailureCount {
    const kind = `${side} ${by} ${phase}`;
    const key = `${kind} ${code} ${server?.address} ${server?.port}`;
    return this.failures.has(key) || this.failures.size < MAX_FAILURE_SERIES
      ? upsert(this.failures, key, () => ({ side, by, phase, code: code ?? '', server, count: 0 }))
      : upsert(this.failures, kind, () => ({ side, by, phase, code: null, server: server && null, count: 0 }));
  }

  private bounded(author: string): string | null {
    return this.culprits.has(author) ? author : null;
  }
}
