// What a rule hands to findings/.
import type { Finding } from '../contract/finding';
import type { Peer } from '../model/peer';
import type { Connection, Exchange, Lease } from '../model/records';
import type { CodeFrame, Stack } from '../stacks/frame';

/**
 * Null if only Node's own code is on the stack. If the stack was not sampled, an `unsampled` finding waits for a later
 * occurrence to supply the culprit, and an `unknown` one does not.
 */
export type Culprit = CodeFrame | Choice | null | 'unsampled' | 'unknown';

/** In a bundle only the source map tells the program's frames from a package's, so findings/ makes this choice. */
export interface Choice {
  /** The first of these that is the program's own is the culprit. */
  own: readonly (CodeFrame | undefined)[] | null | undefined;
  /** The culprit in its place, if there is such a frame. */
  instead?: Culprit;
  otherwise: Culprit;
}

export type LabelledStack = [label: string, stack: Stack | null | undefined];

export interface Description {
  message: string;
  /** The last line of the timeline. */
  event: string;
  /** The request whose code caused it, if that no longer owns the socket. */
  by?: Exchange;
  /** In place of the rule's own, when the figures allow a better one. */
  hint?: string;
  /** The report moves the one with the culprit to the front. */
  stacks: LabelledStack[];
  details?: Record<string, unknown>;
  nodeBug?: Finding['nodeBug'];
}

export interface Violation {
  socket: Connection | null;
  /** The request that it is about, if that is not the socket's owner. */
  exchange?: Exchange;
  /** The one use of the connection that it is about. It then hides nothing on the connection's other uses. */
  lease?: Lease;
  /** For a pool that has no socket. */
  peer?: Peer | null;
  culprit: Culprit;
  /** What an earlier release has blamed, if that differs. An ignore entry that names it still matches. */
  formerCulprit?: Culprit;
  /** It is no fault if this frame proves to be a package's. */
  onlyIfOwn?: CodeFrame;
  /** Called at once or never: most repeats are only counted. */
  describe(): Description;
}

export type Report = (violation: Violation) => void;

/** A rule's side of findings/. */
export interface Findings {
  readonly report: Report;
  /** Describes it now. It becomes a finding only if the result is called. */
  draft(violation: Violation): (occurrences: number) => void;
  reportsOn(subject: Connection | Lease): readonly string[];
}
