import { attribute, type BadEnd } from './bad-end';
import type { Close } from './close';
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

/** Returns its close, by which a record shows that it has been told of. */
export function endBadly(end: BadEnd): Close {
  attribute(end.error, end.close);
  lives.observer?.failed(end);
  return end.close;
}
