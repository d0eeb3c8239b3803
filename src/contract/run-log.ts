// What traced threads tell `socket-tracer run` besides their findings, whose file holds findings alone.
import type { Failure } from './failure';
import type { Finding } from './finding';

/** The variable in which `run` passes its `RunSetup`, as JSON. */
export const RUN_VARIABLE = 'SOCKET_TRACER_RUN';

export interface RunSetup {
  /** A JSON Lines file of `RunLogEntry`. */
  log: string;
  /** The findings file that `run` will read. */
  findings: string;
  /** A JSON Lines file of `RunNews`, each with a `thread` that tells its writer from the others. An older command has none. */
  news?: string;
}

export interface RunNews {
  /** Each with its count since the thread last told of it. */
  failures?: Failure[];
  /** All that the thread still waits for, in place of what it has told before. */
  waits?: Failure[];
  /** A finding that these entries of `SOCKET_TRACER_IGNORE` have kept back. */
  ignored?: { fingerprint: string; entries: string[] };
  /** A finding that waits for its line, in place of what was told of that place before. Null once it is out. */
  held?: { place: string; finding: Finding | null };
}

/** A thread's latest entry counts. */
export interface RunLogEntry {
  pid: number;
  threadId: number;
  /** With the pid it tells processes apart, as a long run uses pids again. */
  startedAt: number;
  /** The main script. */
  script: string;
  /** `checked`: the last sweep has run. `diverted`: it has, but not all findings went to the file of `run`. */
  state: 'running' | 'checked' | 'diverted';
}
