// All that a report says. The text and the page are both made from this, so neither can say more than the other.
import type { Failure } from '../contract/failure';
import type { Snapshot } from '../contract/snapshot';
import type { MergedFinding } from './merge';

export interface Report {
  findings: readonly MergedFinding[];
  failures: readonly Failure[];
  snapshots: readonly { pid: number; snapshot: Snapshot }[];
  /** The verdict in one line. Null where "no findings" would be a false comfort. */
  totals: string | null;
  /** How far the verdict can be trusted, and what was left out of it. */
  remarks: readonly string[];
}
