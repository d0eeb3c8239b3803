import type { Severity, SocketInfo, TimelineEntry } from '../contract/finding';
import type { Section } from '../contract/rows';

/** What the page shows besides the findings. */
export interface Page {
  /** The rules have run to the end, and found nothing. */
  isClean: boolean;
  remarks: string[];
  failures: Section;
  snapshots: SnapshotCard[];
}

/** A snapshot, worded for the page as a finding is in a `Card`. */
export interface SnapshotCard {
  pid: number;
  summary: string;
  sections: Section[];
  remarks: string[];
}

/** A finding as the command hands it to the page's script: worded already, and with printable text only. */
export interface Card {
  rule: string;
  /** Empty for a rule that this release does not know. */
  ruleSummary: string;
  severity: Severity;
  /** The culprit's package, `(app)` or `(unknown)`. */
  package: string;
  /** The culprit's file, or `(unknown)`. */
  file: string;
  place: string;
  message: string;
  hint: string;
  /** Such as why no line is known. */
  notes: string[];
  nextSteps: [label: string, command: string][];
  count: number;
  /** When it was first and last seen. */
  times: [first: string, last: string];
  socket: string | null;
  /** Identical ones are given once. */
  stacks: { label: string; frames: CardFrame[]; count: number }[];
  timeline: Timeline;
  facts: [name: string, value: string][];
}

export interface Timeline {
  entries: TimelineEntry[];
  side: SocketInfo['side'];
  /** The violation is the act of a request that had given the socket up. */
  byFormerOwner: boolean;
}

export interface CardFrame {
  text: string;
  /** Its name and version. */
  package: string | null;
  kind: 'culprit' | 'node' | 'other';
}
