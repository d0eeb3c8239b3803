// Sends each finding, redacted, to every output. One that fails does not hold up the others.
import { channel } from 'node:diagnostics_channel';
import type { Failure } from '../contract/failure';
import type { Finding } from '../contract/finding';
import type { Settings } from '../contract/settings';
import { printFinding } from '../outputs/console';
import { FindingsFile } from '../outputs/file';
import { FileCounts } from '../outputs/file-counts';
import { flushStderr, giveUpOnStderr } from '../outputs/stderr';
import { now } from '../support/clock';
import { redacted } from '../support/credentials';
import { health, Part } from '../support/health';
import { messageOf } from '../support/text';

/** At the exit there is no later, so a reader that is merely behind gets this long to make room. */
const LAST_WAIT_MS = 100;

export type Listener<Answer> = (answer: Answer) => unknown;
export type Listeners<Answer> = ReadonlySet<Listener<Answer>>;

export class Publisher {
  readonly counts = new FileCounts();
  private format: Settings['console'] = 'pretty';
  private file: FindingsFile | null = null;
  private readonly consolePart = new Part('the console output');
  private readonly filePart = new Part('the file output');
  private readonly channel = channel('socket-tracer:finding');

  constructor(private readonly listeners: Listeners<Finding>) {}

  configure({ console, output }: Settings): void {
    this.format = console;
    if (output === this.file?.path) return;
    this.filePart.attempt(() => this.file?.close());
    this.file = output === null ? null : new FindingsFile(output);
  }

  /** Whether each finding so far is in the file at `path`. */
  hasWrittenAllTo(path: string | null): boolean {
    return this.filePart.on && this.file?.path === path && this.file.isComplete;
  }

  publish(finding: Finding, isRepeat: boolean): void {
    this.consolePart.attempt(() => printFinding(redacted(finding), isRepeat, this.format));
    this.append(this.counts.remainderOf(finding));
    // Each gets a copy, so that what one does to it reaches nobody else.
    if (this.channel.hasSubscribers) this.channel.publish(copyOf(finding));
    for (const listener of [...this.listeners]) callSafely('finding', listener, copyOf(finding));
  }

  /** `summaries` gives each finding with its total. */
  updateCounts(summaries: () => Finding[]): void {
    if (this.file) this.append(this.counts.updates(summaries));
  }

  /** Tries again what could not be written. Returns false if a reader has yet to make room. */
  flush(): boolean {
    let fileIsDone = true;
    this.filePart.attempt(() => (fileIsDone = this.file?.flush() ?? true));
    return flushStderr() && fileIsDone;
  }

  /** Writes what it can, and counts the rest as dropped. */
  close(mayWait: boolean): void {
    const deadline = now() + (mayWait ? LAST_WAIT_MS : 0);
    while (!this.flush() && now() < deadline) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    this.filePart.attempt(() => this.file?.close());
    giveUpOnStderr();
  }

  /** To the findings file alone. */
  append(records: readonly (Finding | Failure)[]): void {
    for (const record of records) this.filePart.attempt(() => this.file?.append(redacted(record)));
  }
}

/** What the program itself is given. */
export function copyOf<Answer>(answer: Answer): Answer {
  return JSON.parse(JSON.stringify(redacted(answer))) as Answer;
}

export function callSafely<Answer>(event: string, listener: Listener<Answer>, answer: Answer): void {
  const complain = (error: unknown): void => health.warn(`a '${event}' listener threw: ${messageOf(error)}`);
  try {
    const result = listener(answer) as Partial<Promise<unknown>> | undefined;
    if (typeof result?.catch === 'function') result.catch(complain);
  } catch (error) {
    complain(error);
  }
}
