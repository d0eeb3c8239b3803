import type { BadEnd } from './bad-end';
import type { Connection } from './records';

/** For telemetry and failures, which take in every socket and not only those that a rule suspects. */
export interface LifeObserver {
  wantsSpans(): boolean;
  errored(socket: Connection, code: string): void;
  closed(socket: Connection, at: number): void;
  failed(end: BadEnd): void;
  /** A sweep has met something that has waited for longer than the patience. */
  overdue(): void;
}

export const lives: { observer: LifeObserver | null } = { observer: null };
