// Reads findings and failures from a stream, keeping none of them, and counts what it passes over.
import type { Failure } from '../../contract/failure';
import type { Finding } from '../../contract/finding';
import type { Snapshot } from '../../contract/snapshot';
import { decode, type Bytes } from './decode';
import { forEachLine } from './lines';
import { candidatesIn, type Candidate } from './records';
import { claimsFailure, claimsSnapshot, toFailure, toFinding, toSnapshot } from './shape';

export type SkipReason = 'foreign' | 'damaged' | 'long' | 'newer';

export interface Repeats {
  /** With the failures. */
  findings: number;
  /** The latest of each process, by its id. */
  snapshots: Map<number, Snapshot>;
  /** Findings with bytes that the file's encoding does not allow. */
  misencoded: number;
  newestVersion: number;
  firstWrongField?: { name: string; line: number };
  /** Blank lines are not counted. */
  skipped: Map<SkipReason, { lines: number; firstLine: number }>;
}

// The brackets around a JSON report are as good as blank.
const BLANK = /^[\s[\]]*$/;

export async function readFindings(source: Bytes, onRecord: (record: Finding | Failure) => void): Promise<Repeats> {
  const repeats: Repeats = { findings: 0, snapshots: new Map(), misencoded: 0, newestVersion: 1, skipped: new Map() };
  let lineNumber = 0;

  function takeCandidate(candidate: Candidate): SkipReason | undefined {
    if (!candidate) return 'damaged';
    if (claimsSnapshot(candidate)) {
      const snapshot = toSnapshot(candidate);
      if (snapshot) repeats.snapshots.set(Number(candidate.pid), snapshot);
      return snapshot ? undefined : 'damaged';
    }
    if (typeof candidate.version === 'number' && candidate.version > 1) {
      repeats.newestVersion = Math.max(repeats.newestVersion, candidate.version);
      return 'newer';
    }
    const checked = claimsFailure(candidate) ? toFailure(candidate) : toFinding(candidate);
    if ('wrongField' in checked) {
      repeats.firstWrongField ??= { name: checked.wrongField, line: lineNumber };
      return 'damaged';
    }
    repeats.findings++;
    onRecord(checked.value);
    return undefined;
  }

  function takeLine(line: string): SkipReason | undefined {
    const candidates = candidatesIn(line);
    if (candidates.length === 0) return BLANK.test(line) ? undefined : 'foreign';
    if (line.includes('\ufffd')) repeats.misencoded++;
    return candidates.map(takeCandidate).find(Boolean);
  }

  await forEachLine(decode(source), (line) => {
    lineNumber++;
    const reason = line === null ? 'long' : takeLine(line);
    if (!reason) return;
    const { lines = 0, firstLine = lineNumber } = repeats.skipped.get(reason) ?? {};
    repeats.skipped.set(reason, { lines: lines + 1, firstLine });
  });
  return repeats;
}
