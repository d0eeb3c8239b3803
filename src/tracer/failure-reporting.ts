// From bad ends and waits to the outputs. It is loaded at the first of either.
import { keyOf, type Failure } from '../contract/failure';
import type { RunNews } from '../contract/run-log';
import type { Settings } from '../contract/settings';
import { describe, framesOf } from '../failures/describe';
import type { Entry } from '../failures/entry';
import { peerOf } from '../failures/facts';
import { askKernel } from '../failures/kernel';
import { FailureLog, MAX_ENTRIES } from '../failures/log';
import { Pace } from '../failures/pace';
import { findOverdue, type Overdue } from '../failures/waits';
import type { BadEnd } from '../model/bad-end';
import { clock } from '../model/clock';
import { seriesOf } from '../model/peer';
import { atOnce, inSlices } from '../model/slices';
import { printFailure } from '../outputs/console';
import { finishMapping, mapSoon, whenMapped } from '../stacks/mapping';
import { now } from '../support/clock';
import { redacted } from '../support/credentials';
import { Part } from '../support/health';
import { keepingLastMatch } from '../support/last-match';
import { callSafely, copyOf, type Listeners, type Publisher } from './publisher';
import type { RunReceipt } from './run-receipt';
import type { TelemetryFeed } from './telemetry-feed';

/** A process that is killed loses the counts of the last tick, or in a storm of different failures of a few. */
const SENT_TO_RUN_PER_TICK = 20;

export interface FailureAudience {
  readonly listeners: Listeners<Failure>;
  readonly telemetry: TelemetryFeed;
  readonly receipt: RunReceipt | null;
  settings(): Settings;
  publisher(): Publisher;
}

export class FailureReporting {
  private readonly part = new Part('the failures');
  private readonly log = new FailureLog((entry) => this.pace.forget(entry));
  private readonly pace = new Pace((entry, count, isRepeat) => this.announce(entry, count, isRepeat));
  private readonly sentToRun = new WeakMap<Entry, number>();
  private readonly printed = new WeakSet<Entry>();
  /** The keys of the waits that the latest look found. */
  private knownWaits = new Set<string>();
  private nextLookAt = 0;
  private mayBeOverdue = false;

  constructor(private readonly audience: FailureAudience) {}

  add(end: BadEnd): void {
    // Not through `attempt`, which would save the program's last match for each failure of an outage.
    try {
      if (!this.part.on) return;
      const entry = this.log.add(end);
      const { likeness } = entry;
      this.audience.telemetry.failed(likeness, likeness.side === 'client' ? seriesOf(peerOf(end)).server : undefined);
      if (this.isHeard) keepingLastMatch(() => this.pace.occurred(entry));
    } catch (error) {
      this.part.fail(error);
    }
  }

  noticeOverdue(): void {
    this.mayBeOverdue = true;
  }

  failures(): Failure[] {
    const waits = atOnce(findOverdue()).entries.slice(0, MAX_ENTRIES / 2);
    return [...waits, ...this.log.list()].slice(0, MAX_ENTRIES).map((entry) => copyOf(describe(entry)));
  }

  explain(error: unknown): Failure | null {
    const entry = this.log.behind(error);
    return entry ? copyOf(describe(entry)) : null;
  }

  /** The process is ending of this error. */
  explainCrash(error: unknown): void {
    const entry = this.log.behind(error);
    finishMapping();
    if (!entry || this.printed.has(entry)) return;
    printFailure(
      redacted(describe(entry)),
      this.audience.settings().console,
      'The uncaught error comes of this failure.',
    );
  }

  tick(): void {
    this.part.attempt(() => {
      if (this.isHeard) this.pace.flush(this.log.list(), false);
      if (this.audience.receipt)
        this.sendToRun(
          this.log.list().filter((entry) => mapSoon(framesOf(entry))),
          SENT_TO_RUN_PER_TICK,
        );
      if (now() < this.nextLookAt || !(this.mayBeOverdue || this.knownWaits.size > 0)) return;
      this.nextLookAt = Infinity;
      this.mayBeOverdue = false;
      inSlices(
        findOverdue(),
        (overdue) => this.tellOfWaits(overdue),
        (error) => this.part.fail(error),
      );
    });
  }

  /** The thread, or its tests, are at an end. */
  flush(): void {
    this.part.attempt(() => {
      if (this.isHeard) this.pace.flush(this.log.list(), true);
      finishMapping();
      this.sendToRun(this.log.list(), MAX_ENTRIES, () => atOnce(findOverdue()).entries);
    });
  }

  private get isHeard(): boolean {
    return this.audience.listeners.size > 0 || this.audience.settings().failures;
  }

  private tellOfWaits({ entries, sockets }: Overdue): void {
    this.nextLookAt = now() + clock.shortPatienceMs;
    askKernel(sockets);
    const fresh = entries.filter(({ likeness }) => !this.knownWaits.has(keyOf(likeness)));
    const hasChanged = fresh.length > 0 || entries.length !== this.knownWaits.size;
    this.knownWaits = new Set(entries.map(({ likeness }) => keyOf(likeness)));
    if (this.isHeard) for (const entry of fresh) this.pace.occurred(entry);
    if (hasChanged) whenMapped(entries.flatMap(framesOf), () => this.sendToRun([], 0, () => entries));
  }

  private announce(entry: Entry, count: number, isRepeat: boolean): void {
    whenMapped(framesOf(entry), () => {
      const failure = { ...describe(entry), count };
      const { console: format, failures: isShown } = this.audience.settings();
      if (isShown) {
        this.printed.add(entry);
        printFailure(redacted(failure), format, isRepeat ? 'Again:' : undefined);
        this.audience.publisher().append([failure]);
      }
      for (const listener of [...this.audience.listeners]) callSafely('failure', listener, copyOf(failure));
    });
  }

  private sendToRun(entries: Entry[], limit: number, waits?: () => Entry[]): void {
    const { receipt } = this.audience;
    if (!receipt) return;
    const unsent = (entry: Entry): number => entry.count - (this.sentToRun.get(entry) ?? 0);
    const due = entries.filter((entry) => unsent(entry) > 0).slice(0, limit);
    const news: RunNews = {
      failures: due.map((entry) => ({ ...describe(entry), count: unsent(entry) })),
      waits: waits?.().map(describe),
    };
    for (const entry of due) this.sentToRun.set(entry, entry.count);
    if (due.length > 0 || waits) receipt.tell(redacted(news));
  }
}
