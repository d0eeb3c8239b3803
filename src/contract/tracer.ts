import type { Failure } from './failure';
import type { Finding } from './finding';
import type { Snapshot } from './snapshot';

/** One hold on the thread's tracer. */
export interface Tracer {
  /** Calls the listener with each reported finding. If it throws, the program is not affected. */
  on(event: 'finding', listener: (finding: Finding) => void): this;
  /** Calls the listener with each new failure, and with its repeats ever more rarely. `count` is that since the last call. */
  on(event: 'failure', listener: (failure: Failure) => void): this;
  off(event: 'finding', listener: (finding: Finding) => void): this;
  off(event: 'failure', listener: (failure: Failure) => void): this;
  /** One finding for each fingerprint so far, up to 1,000, with the total in `count`. */
  findings(): Finding[];
  /** What still waits past the patience, and then what has ended badly, the most recent first. Up to 200. */
  failures(): Failure[];
  /** The failure behind an error that the program has caught. It follows `cause` and `errors`, and changes nothing. */
  explain(error: unknown): Failure | null;
  snapshot(): Snapshot;
  /** Gives up this hold. The last one undoes every hook and subscription. */
  stop(): void;
}
