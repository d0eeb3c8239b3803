// Notices when the process has run out of file descriptors. That is the harm which the rules on leaks warn of, and the
// process may not outlive it, so they stop waiting.
import { clock, MOMENT_MS } from '../model/clock';
import { openSockets } from '../model/registry';
import { loadVisits, type Sweep } from '../model/sweep';
import type { Rule } from '../rules/rule';
import { clearTimeout, now, setTimeout } from '../support/clock';
import { isExhaustion, isOutOfDescriptors, keepSpareDescriptor, noteExhaustion } from '../support/descriptors';
import { health, Part } from '../support/health';

/** Each report costs whole sweeps with no break, so a lasting shortage gets one this often. */
const PAUSE_MS = 5000;
/** What the other rules wait for, such as a queue or a retry, is only slowed down by a shortage. */
const LEAKS = ['unconsumed-response', 'half-open-leak', 'orphaned-pipe', 'abandoned-pool', 'socket-leak'];

type AskOnly = (wanted: (rule: Rule) => boolean, judge: () => void) => boolean;

export class Shortage {
  private readonly part = new Part('the report at EMFILE');
  private timer: NodeJS.Timeout | undefined;
  private hurriedAt = -Infinity;
  private seenAt = -Infinity;
  private wasOutAtLastTick = false;

  constructor(
    private readonly sweep: Sweep,
    private readonly askOnly: AskOnly,
  ) {
    keepSpareDescriptor(true);
  }

  /** A shortage may be what ends the process. */
  atExit(): void {
    if (now() - this.seenAt >= PAUSE_MS && !isOut()) return;
    this.sweep.runNow();
    this.reportLeaks(0);
  }

  socketFailed(code: string): void {
    if (isExhaustion(code)) this.seen();
  }

  /** A server that cannot accept, or a file that cannot be opened, gives no socket an error. */
  tick(): void {
    const wasOut = this.wasOutAtLastTick;
    this.wasOutAtLastTick = isOut();
    // A program that opens files until it fails, and then backs off, is out only for moments.
    if (wasOut && this.wasOutAtLastTick) this.seen();
    keepSpareDescriptor(true);
  }

  stop(): void {
    clearTimeout(this.timer);
    keepSpareDescriptor(false);
  }

  private seen(): void {
    noteExhaustion();
    this.seenAt = now();
    if (this.seenAt - this.hurriedAt < PAUSE_MS) return;
    this.hurriedAt = this.seenAt;
    // Two sweeps, a moment apart, tell what stands still from what is merely under way.
    this.sweepIn(0, () => {
      const { awakeMs } = clock;
      this.sweepIn(MOMENT_MS, () => this.reportLeaks((clock.awakeMs - awakeMs) / 2));
    });
  }

  private sweepIn(ms: number, then: () => void): void {
    this.timer = setTimeout(() => {
      this.sweep.runNow();
      this.part.attempt(then);
    }, ms).unref();
  }

  private reportLeaks(limitMs: number): void {
    const isAboutLeaks = ({ id }: Rule): boolean => LEAKS.includes(id);
    if (!this.askOnly(isAboutLeaks, () => loadVisits().judgeAtOnce(limitMs))) return;
    health.warn('the process is out of file descriptors (EMFILE), so leaks are reported without the usual wait.');
  }
}

function isOut(): boolean {
  return openSockets.size > 0 && isOutOfDescriptors();
}
