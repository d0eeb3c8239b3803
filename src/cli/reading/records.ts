// Finds what claims to be a finding, a failure or a snapshot in one line of a file or a log.
import { claimsFailure, claimsSnapshot, isRecord } from './shape';

/** Null stands for one that begins like a finding and is not whole. */
export type Candidate = Record<string, unknown> | null;

const FINDING_START = /(?=\{\s*"version"\s*:\s*\d+\s*,\s*"time"|\{\s*"type"\s*:\s*"failure"\s*,\s*"version")/;
const MAX_ENVELOPES = 2;

export function candidatesIn(line: string, envelopes: number = 0): Candidate[] {
  // Most lines of a log end here, unparsed.
  if (!line.includes('version') && !line.includes('holders')) return [];
  const whole = parseBraces(line);
  if (whole) return unwrap(whole, envelopes);
  // A log's prefix may hold braces, and a line that a kill cut off runs into the next process's first line.
  return line
    .split(FINDING_START)
    .filter((part) => FINDING_START.test(part))
    .flatMap((part) => {
      const record = parseBraces(part);
      return record ? unwrap(record, envelopes) : [null];
    });
}

/** Docker, journald and others put a program's line in a field of their own JSON. */
function unwrap(record: Record<string, unknown>, envelopes: number): Candidate[] {
  if (claimsFailure(record) || ('version' in record && 'rule' in record && 'fingerprint' in record)) return [record];
  if (claimsSnapshot(record))
    return [record, ...(Array.isArray(record.findings) ? record.findings.filter(isRecord) : [])];
  if (envelopes === MAX_ENVELOPES) return [];
  return Object.values(record).flatMap((field) => {
    if (typeof field === 'string') return candidatesIn(field, envelopes + 1);
    return isRecord(field) ? unwrap(field, envelopes + 1) : [];
  });
}

function parseBraces(text: string): Record<string, unknown> | null {
  const start = text.indexOf('{');
  if (start < 0) return null;
  try {
    return JSON.parse(text.slice(start, text.lastIndexOf('}') + 1)) as Record<string, unknown>;
  } catch {
    return null;
  }
}
