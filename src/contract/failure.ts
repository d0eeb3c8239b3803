import type { Frame, TimelineEntry } from './finding';
import type { Closer, Phase } from './phase';

/** A fact that was measured. See docs/failures.md. */
export type Clue =
  | 'loop-blocked'
  | 'thread-pool-busy'
  | 'same-wait'
  | 'wrong-protocol'
  | 'nobody-spoke'
  | 'one-family'
  | 'own-server'
  | 'unacknowledged';

/** A connection or a request that ended badly, or still waits. It passes no verdict. Later releases may add fields. */
export interface Failure {
  type: 'failure';
  version: 1;
  pid: number;
  threadId: number;
  /** Counts add up over processes and records, as those of findings do. */
  count: number;
  /** ISO 8601. */
  firstTime: string;
  lastTime: string;
  side: 'client' | 'server';
  /** The `host:port` that was dialled, or the address that accepted. */
  peer: string | null;
  /** Such as `GET /rates`. */
  request: string | null;
  /** Of the error on the socket or the request, such as `ECONNRESET`. */
  code: string | null;
  phase: Phase;
  /** Who ended it. With `nobody` it still waits, and has for longer than the patience. */
  by: Closer | 'nobody';
  /** For how long the latest one was in that phase. */
  waitedMs: number;
  /** The program's line that sent the request, or else dialled or made the client. */
  at: Frame | null;
  /** Its line that ended it, or set the timeout. */
  endedAt: Frame | null;
  clues: Clue[];
  /** What happened, with the figures. */
  message: string;
  /** What to look at next. */
  hint: string;
  timeline: TimelineEntry[];
}

export type Likeness = Pick<Failure, 'side' | 'peer' | 'request' | 'phase' | 'by' | 'code'>;

/** Equal for the failures that count as one. */
export function keyOf({ side, peer, request, phase, by, code }: Likeness): string {
  return `${side} ${by} ${phase} ${code ?? ''} ${peer ?? ''} ${request ?? ''}`;
}
