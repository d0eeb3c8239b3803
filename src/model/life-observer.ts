import type { Connection } from './records';

/** For telemetry, which counts every socket and not only the faulty ones. */
export interface LifeObserver {
  wantsSpans(): boolean;
  errored(socket: Connection, code: string): void;
  closed(socket: Connection, at: number): void;
}

export const lives: { observer: LifeObserver | null } = { observer: null };
