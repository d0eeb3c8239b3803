// Checks a parsed line against format version 1, so that no report has to distrust a field's type.
import type { Finding, Frame, SocketInfo, TimelineEntry } from '../../contract/finding';
import type { Snapshot } from '../../contract/snapshot';

type Check = (value: unknown) => boolean;

// JSON.stringify overflows the stack on nesting that JSON.parse accepts.
const MAX_DEPTH = 32;

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

const text: Check = (value) => typeof value === 'string';
const number: Check = (value) => Number.isFinite(value);
const maybe =
  (check: Check): Check =>
  (value) =>
    value === undefined || value === null || check(value);
const listOf =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.every(check);

function fields<Shape>(checks: Record<keyof Shape, Check>): Check {
  const entries = Object.entries<Check>(checks);
  return (value) => isRecord(value) && entries.every(([name, check]) => check(value[name]));
}

const frame = fields<Frame>({
  file: text,
  line: number,
  column: number,
  function: maybe(text),
  package: maybe(fields({ name: text, version: text })),
});

const socket = fields<SocketInfo>({
  id: number,
  side: text,
  transport: text,
  tls: (value) => typeof value === 'boolean',
  local: maybe(text),
  remote: maybe(text),
  state: text,
  ageMs: number,
  requests: number,
  bytesRead: number,
  bytesWritten: number,
});

const CHECKS: Record<keyof Finding, Check> = {
  version: (value) => value === 1,
  time: text,
  pid: number,
  threadId: number,
  node: text,
  rule: text,
  severity: (value) => value === 'error' || value === 'warning',
  message: text,
  hint: text,
  fingerprint: text,
  count: (value) => Number.isSafeInteger(value) && (value as number) > 0,
  culprit: maybe(frame),
  nodeBug: maybe(fields({ issue: text, fixedIn: listOf(text) })),
  stacks: listOf(fields({ label: text, frames: listOf(frame) })),
  socket: maybe(socket),
  timeline: listOf(fields<TimelineEntry>({ atMs: number, event: text, owner: maybe(number), text: maybe(text) })),
  details: isRecord,
  traceId: maybe(text),
  spanId: maybe(text),
};

const FIELDS = Object.entries(CHECKS);

const snapshot = fields<Omit<Snapshot, 'sockets'>>({
  pools: listOf(
    fields({
      id: number,
      kind: text,
      driver: maybe(text),
      active: number,
      idle: number,
      queued: number,
      origin: maybe(frame),
    }),
  ),
  groups: listOf(
    fields({
      ...{ count: number, sampled: number, holding: number, oldestMs: (value) => value === null || number(value) },
      ...{ side: text, state: text, waitsFor: text, peer: maybe(text), request: maybe(text) },
      ...{ origin: maybe(frame), waiter: maybe(frame), sentAt: maybe(frame) },
    }),
  ),
  holders: listOf(fields({ kind: text, count: number, origin: maybe(frame), detail: maybe(text) })),
  omitted: maybe(number),
});

/** The signal writes a snapshot's lists beside `pid`, and `inspect` under `snapshot`. */
export function claimsSnapshot(record: Record<string, unknown>): boolean {
  const lists = record.snapshot ?? record;
  return number(record.pid) && !('rule' in record) && isRecord(lists) && 'groups' in lists && 'holders' in lists;
}

/** No report shows the single sockets, so they are not kept. */
export function toSnapshot(record: Record<string, unknown>): Snapshot | undefined {
  const lists = record.snapshot ?? record;
  return snapshot(lists) ? { ...(lists as Snapshot), sockets: [] } : undefined;
}

function isShallow(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return depth < MAX_DEPTH && Object.values(value).every((inner) => isShallow(inner, depth + 1));
}

/** Fields that a later release added are kept. Those that a log pipeline dropped for being empty are put back. */
export function toFinding(record: Record<string, unknown>): { finding: Finding } | { wrongField: string } {
  record.culprit ??= null;
  record.socket ??= null;
  record.stacks ??= [];
  record.timeline ??= [];
  record.details ??= {};
  const [wrongField] =
    FIELDS.find(([name, check]) => !check(record[name])) ??
    Object.entries(record).find(([, value]) => !isShallow(value, 1)) ??
    [];
  return wrongField === undefined ? { finding: record as unknown as Finding } : { wrongField };
}
