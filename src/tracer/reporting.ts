// From violations to the outputs. It is loaded at the first violation.
import type { Finding } from '../contract/finding';
import type { Settings } from '../contract/settings';
import { portablePath } from '../findings/frames';
import { Reporter } from '../findings/reporter';
import type { Connection, Lease } from '../model/records';
import { consoleStyle } from '../outputs/console';
import { formatFinding } from '../outputs/pretty';
import type { Rule } from '../rules/rule';
import type { Violation } from '../rules/violation';
import { finishMapping } from '../stacks/mapping';
import { redacted } from '../support/credentials';
import { withDescriptor } from '../support/descriptors';
import { copyOf, Publisher, type Listeners } from './publisher';
import type { RunReceipt } from './run-receipt';
import type { TelemetryFeed } from './telemetry-feed';

export interface Audience {
  listeners: Listeners<Finding>;
  telemetry: TelemetryFeed;
  /** Returns true if the occurrence cannot wait to be folded with others. */
  occurred(): boolean;
  receipt: RunReceipt | null;
}

export interface Verdict {
  findings: Finding[];
  report: string;
}

export class Reporting {
  readonly publisher: Publisher;
  private readonly reporter: Reporter;
  private readonly verified = new Map<string, number>();

  constructor({ listeners, telemetry, occurred, receipt }: Audience, settings: Settings) {
    this.publisher = new Publisher(listeners);
    this.reporter = new Reporter({
      ignored: (fingerprint, entries) => receipt?.tell({ ignored: { fingerprint, entries } }),
      deposit: receipt ? (place, finding) => receipt.tell({ held: { place, finding: redacted(finding) } }) : undefined,
      occurred: (rule, author, count, { fingerprint, culprit }) => {
        telemetry.occurred(rule, author, count, fingerprint, () =>
          culprit ? { file: portablePath(culprit), line: culprit.line } : {},
        );
        this.publisher.counts.occurred();
        return occurred();
      },
      publish: (reported, isRepeat) => {
        telemetry.publish(reported);
        this.publisher.publish(reported.finding, isRepeat);
      },
    });
    this.configure(settings);
  }

  configure(settings: Settings): void {
    this.reporter.setIgnored(settings.ignore);
    this.publisher.configure(settings);
  }

  report(rule: Rule, violation: Violation): void {
    this.reporter.report(rule, violation);
  }

  /** Blocks until the findings that wait for a source map are out. */
  catchUp(): void {
    finishMapping();
  }

  draft(rule: Rule, violation: Violation): (count: number) => void {
    return this.reporter.draft(rule, violation);
  }

  reportsOn(subject: Connection | Lease): readonly string[] {
    return this.reporter.hiding.reportsOn(subject);
  }

  findings(): Finding[] {
    this.catchUp();
    return this.reporter.findings().map(copyOf);
  }

  /** The findings since the last call, one for each fingerprint. */
  takeUnverified(): Verdict {
    const findings = this.findings().flatMap((finding) => {
      const count = finding.count - (this.verified.get(finding.fingerprint) ?? 0);
      this.verified.set(finding.fingerprint, finding.count);
      return count > 0 ? { ...finding, count } : [];
    });
    const style = { ...consoleStyle(), colour: false };
    return { findings, report: findings.map((finding) => formatFinding(finding, style)).join('\n') };
  }

  tick(): void {
    this.reporter.flush(false);
    this.publisher.updateCounts(() => this.reporter.findings());
    this.publisher.flush();
  }

  stopWaiting(): void {
    withDescriptor(() => this.reporter.stopWaiting());
  }

  flush(): void {
    withDescriptor(() => this.reporter.flush(true));
    this.publisher.flush();
  }
}
