// How rules wait: for progress, for growth, and for an excuse. Each rule gets an engine of its own.
import type { Clock } from '../model/clock';
import type { Connection, Lease } from '../model/records';
import { drop } from '../support/health';
import { duration } from '../support/text';
import { Groups, type GroupOptions } from './groups';
import type { Findings, Violation } from './violation';

/** Each is looked at in every sweep. */
const MAX_AWAITED = 200;

/**
 * - `came`: it was no fault.
 * - `coming`: the program is at it, so there is no verdict however long that takes.
 * - `missing`: there is none so far.
 * - `ruled-out`: there can be none any more.
 */
export type ExcuseState = 'came' | 'coming' | 'missing' | 'ruled-out';

/** What the program may yet do to show that all is well, such as a retry or a late read. */
export interface Excuse {
  readonly withinMs: number;
  /** How many occurrences hang on it, if more than one. */
  readonly occurrences?: number;
  check(): ExcuseState;
  /** The wait is over, whatever came of it. */
  done?(): void;
}

interface Stall {
  mark: unknown;
  since: number;
  told: boolean;
}

interface Wait {
  since: number;
  otherwise(waitedMs: number): void;
}

export class Engine {
  private readonly stalls = new WeakMap<object, Stall>();
  private readonly waits = new Map<Excuse, Wait>();
  private isChecking = false;

  constructor(
    readonly clock: Clock,
    private readonly findings: Findings,
  ) {}

  /** For how long `subject` has shown the same `mark`, which is any value that changes with progress. */
  stillFor(subject: object, mark: unknown): number {
    return this.clock.awakeMs - this.stallOf(subject, mark).since;
  }

  /**
   * The same time, but only once for each stall, when it has reached `limitMs`. Otherwise null. Until then the end of a
   * test waits a moment for it, unless it is `common`: healthy programs stand still like that too.
   */
  stalled(subject: object, mark: unknown, limitMs: number, { common = false } = {}): number | null {
    const stall = this.stallOf(subject, mark);
    if (stall.told) return null;
    const stalledMs = this.clock.awakeMs - stall.since;
    stall.told = stalledMs >= limitMs;
    if (!stall.told && !common) this.clock.inDoubt = true;
    return stall.told ? stalledMs : null;
  }

  isTiming(subject: object): boolean {
    return this.stalls.has(subject);
  }

  forget(subject: object): void {
    this.stalls.delete(subject);
  }

  /** Words for a stall. The last sweep may be the first to see it, and then has no time to tell. */
  howLong(stalledMs: number): string {
    return this.clock.isRunOver ? 'up to the end of the run' : `for ${duration(stalledMs)}`;
  }

  /** A bounded table in which to count what grows, such as the sockets of each `callChain()`. */
  growing<Group, Key = string>(options: GroupOptions<Group> = {}): Groups<Group, Key> {
    return new Groups(options);
  }

  /** Reports `violation` unless the excuse comes. It is described now, so that its socket need not be kept. */
  unless(excuse: Excuse, violation: Violation): void {
    if (!this.admits(excuse)) return;
    const confirm = this.findings.draft(violation);
    this.awaitExcuse(excuse, () => confirm(excuse.occurrences ?? 1));
  }

  /** Calls `otherwise` if the excuse is still missing when its time is up, or at the last sweep. */
  awaitExcuse(excuse: Excuse, otherwise: Wait['otherwise']): void {
    if (!this.admits(excuse)) return;
    this.waits.set(excuse, { since: this.clock.awakeMs, otherwise });
    this.checkInNextSweep();
  }

  /** Looks at an awaited excuse now, and returns whether the wait goes on. */
  review(excuse: Excuse): boolean {
    const wait = this.waits.get(excuse);
    if (!wait) return false;
    const { awakeMs, isLastSweep } = this.clock;
    const state = excuse.check();
    const waitedMs = awakeMs - wait.since;
    if (!isLastSweep && (state === 'coming' || (state === 'missing' && waitedMs < excuse.withinMs))) return true;
    this.waits.delete(excuse);
    excuse.done?.();
    if (state === 'missing' || state === 'ruled-out') wait.otherwise(waitedMs);
    return false;
  }

  /** The ids of the rules that have reported it. */
  reportsOn(subject: Connection | Lease): readonly string[] {
    return this.findings.reportsOn(subject);
  }

  private stallOf(subject: object, mark: unknown): Stall {
    let stall = this.stalls.get(subject);
    if (!stall || stall.mark !== mark) {
      this.stalls.set(subject, (stall = { mark, since: this.clock.awakeMs, told: false }));
    }
    return stall;
  }

  private admits(excuse: Excuse): boolean {
    if (this.waits.size < MAX_AWAITED) return true;
    drop('checks');
    excuse.done?.();
    return false;
  }

  private checkInNextSweep(): void {
    this.isChecking ||= this.clock.after(0, () => {
      this.isChecking = false;
      for (const excuse of this.waits.keys()) this.clock.inDoubt = this.review(excuse) || this.clock.inDoubt;
      if (this.waits.size > 0) this.checkInNextSweep();
    });
  }
}
