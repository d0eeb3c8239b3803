// One inspection: a visit for the snapshot and, for a watch, a few more. The inspector is closed in between.
import type { Finding } from '../../contract/finding';
import type { News, Request } from '../../contract/inspection';
import type { Snapshot, SocketSnapshot } from '../../contract/snapshot';
import { BYTES_PER_SOCKET, MB, spareBytes } from '../../support/heap';
import type { Question } from '../../snapshot/questions';
import { CommandError } from '../errors';
import { tell } from '../output';
import { answererFor } from './answers';
import type { Vitals } from './expressions';
import { startGuard, type Guard } from './guarding';
import { Link } from './link';
import { checkVersion, Unreachable } from './refusals';
import { nameOfTarget, type Target } from './target';

/** The agent's code takes a third of this. With less left, V8 would do little but collect garbage. */
const LEAST_SPARE_BYTES = 12 * MB;

export class Inspection {
  pid = 0;
  /** The process has a tracer of its own. */
  traced = false;
  findings: Finding[] = [];
  private readonly link: Link;
  private answer: ((question: Question) => Promise<unknown>) | undefined;
  private guard: Guard | undefined;

  constructor(private readonly target: Target) {
    this.link = new Link(target);
  }

  /** Gives the first snapshot. For a watch, the agent stays and expects the next visit within `awayMs`. */
  begin(request: Request, awayMs: number): Promise<Snapshot> {
    return this.visit(async (vitals) => {
      // It has passed no signal on, and may look like a wrapper later, when its sockets have closed.
      if ('pid' in this.target) this.target.force = true;
      checkVersion(nameOfTarget(this.target), vitals.node);
      this.checkRoom(vitals);
      if (request.watch) this.guard = await startGuard({ dismiss: this.link.caller, from: this.target });
      const { traced, project } = await this.link.call('begin', request);
      this.pid = 'pid' in this.target ? this.target.pid : vitals.pid;
      this.traced = traced;
      this.answer = answererFor(project, vitals.startedAt);
      const snapshot = await this.snapshot();
      if (request.watch) this.hear(await this.link.call('collect', awayMs));
      else await this.stop();
      return snapshot;
    });
  }

  /** The process may end before the watch does. */
  collect(awayMs: number): Promise<void> {
    return this.visit(async () => this.hear(await this.link.call('collect', awayMs)));
  }

  /** Ends a watch, and gives its last snapshot. */
  finish(): Promise<Snapshot> {
    return this.visit(async (vitals) => {
      try {
        this.checkRoom(vitals);
        return await this.snapshot();
      } finally {
        await this.stop();
      }
    });
  }

  /** If the agent is still there, the guard takes it out. */
  close(): void {
    this.guard?.release(true);
  }

  private async visit<Result>(work: (vitals: Vitals) => Promise<Result>): Promise<Result> {
    try {
      return await work(await this.link.vitals());
    } finally {
      await this.link.endVisit();
    }
  }

  private checkRoom(vitals: Vitals): void {
    const [spare, needed] = [spareBytes(vitals), LEAST_SPARE_BYTES + vitals.handles * BYTES_PER_SOCKET];
    if (spare >= needed) return;
    throw new Unreachable(
      `the heap of ${nameOfTarget(this.target)} is nearly full: ${Math.round(vitals.used_heap_size / MB)} MB are used and about ` +
        `${Math.max(0, Math.round(spare / MB))} MB are left. A snapshot needs ${Math.ceil(needed / MB)} MB, so none was taken.`,
    );
  }

  private async snapshot(): Promise<Snapshot> {
    const sockets: SocketSnapshot[] = [];
    for (let answer: unknown; ;) {
      const step = await this.link.call('step', answer);
      if ('snapshot' in step) return { ...step.snapshot, sockets };
      if ('sockets' in step) sockets.push(...step.sockets);
      answer = 'question' in step ? await this.answer?.(step.question as Question) : undefined;
    }
  }

  private async stop(): Promise<void> {
    this.hear(await this.link.call('stop'));
    // All is in, and the agent would also leave by itself.
    await this.link.call('leave').catch((error: unknown) => {
      if (!(error instanceof CommandError)) throw error;
    });
    this.guard?.release(false);
  }

  private hear({ findings, warnings }: News): void {
    this.findings = findings;
    warnings.forEach(tell);
  }
}
