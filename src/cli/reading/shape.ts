// Checks a parsed line against format version 1, so that no report has to distrust a field's type.
import * as v from 'valibot';
import type { Failure } from '../../contract/failure';
import type { Finding } from '../../contract/finding';
import type { Snapshot } from '../../contract/snapshot';

// JSON.stringify overflows the stack on nesting that JSON.parse accepts.
const MAX_DEPTH = 32;

export type Checked<Value> = { value: Value } | { wrongField: string };

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

const text = v.string();
const number = v.pipe(v.number(), v.finite());
const count = v.pipe(v.number(), v.safeInteger(), v.minValue(1));
const maybe = v.nullish;

const frame = v.object({
  file: text,
  line: number,
  column: number,
  function: maybe(text),
  package: maybe(v.object({ name: text, version: text })),
});

const timeline = v.array(v.object({ atMs: number, event: text, owner: maybe(number), text: maybe(text) }));

const socket = v.object({
  ...{ id: number, ageMs: number, requests: number, bytesRead: number, bytesWritten: number },
  ...{ side: text, transport: text, state: text, local: maybe(text), remote: maybe(text), tls: v.boolean() },
});

const finding = v.object({
  version: v.literal(1),
  time: text,
  pid: number,
  threadId: number,
  node: text,
  rule: text,
  severity: v.picklist(['error', 'warning']),
  message: text,
  hint: text,
  fingerprint: text,
  count,
  culprit: maybe(frame),
  nodeBug: maybe(v.object({ issue: text, fixedIn: v.array(text) })),
  stacks: v.array(v.object({ label: text, frames: v.array(frame) })),
  socket: maybe(socket),
  timeline,
  details: v.custom(isRecord),
  traceId: maybe(text),
  spanId: maybe(text),
} satisfies Record<keyof Finding, unknown>);

const failure = v.object({
  ...{ type: v.literal('failure'), version: v.literal(1), pid: number, threadId: number, count, waitedMs: number },
  ...{ firstTime: text, lastTime: text, side: v.picklist(['client', 'server']), phase: text, by: text },
  ...{ peer: maybe(text), request: maybe(text), code: maybe(text), at: maybe(frame), endedAt: maybe(frame) },
  ...{ clues: v.array(text), message: text, hint: text, timeline },
} satisfies Record<keyof Failure, unknown>);

const wait = { phase: maybe(text), waitedMs: maybe(number) };

const snapshot = v.object({
  pools: v.array(
    v.object({
      id: number,
      kind: text,
      driver: maybe(text),
      active: number,
      idle: number,
      queued: number,
      origin: maybe(frame),
      ...wait,
    }),
  ),
  groups: v.array(
    v.object({
      ...{ count: number, sampled: number, holding: number, oldestMs: v.nullable(number), stuck: maybe(v.boolean()) },
      ...{ side: text, state: text, waitsFor: text, peer: maybe(text), request: maybe(text), ...wait },
      ...{ origin: maybe(frame), waiter: maybe(frame), sentAt: maybe(frame) },
    }),
  ),
  holders: v.array(v.object({ kind: text, count: number, origin: maybe(frame), detail: maybe(text) })),
  failures: maybe(v.array(v.custom((value) => isRecord(value) && 'value' in toFailure(value)))),
  omitted: maybe(number),
} satisfies Record<Exclude<keyof Snapshot, 'sockets'>, unknown>);

/** The signal writes a snapshot's lists beside `pid`, and `inspect` under `snapshot`. */
export function claimsSnapshot(record: Record<string, unknown>): boolean {
  const lists = record.snapshot ?? record;
  return v.is(number, record.pid) && !('rule' in record) && isRecord(lists) && 'groups' in lists && 'holders' in lists;
}

export function claimsFailure(record: Record<string, unknown>): boolean {
  return record.type === 'failure' && 'version' in record && 'phase' in record;
}

/** No report shows the single sockets, so they are not kept. */
export function toSnapshot(record: Record<string, unknown>): Snapshot | undefined {
  const lists = record.snapshot ?? record;
  return v.is(snapshot, lists) ? completed({ ...(lists as Snapshot), sockets: [] }) : undefined;
}

/** An earlier release knew of no failures. */
export function completed(taken: Omit<Snapshot, 'failures'> & Partial<Snapshot>): Snapshot {
  return { ...taken, failures: taken.failures ?? [] };
}

export function toFinding(record: Record<string, unknown>): Checked<Finding> {
  return check<Finding>(finding, record, { culprit: null, socket: null, stacks: [], timeline: [], details: {} });
}

export function toFailure(record: Record<string, unknown>): Checked<Failure> {
  return check<Failure>(failure, record, {
    peer: null,
    request: null,
    code: null,
    at: null,
    endedAt: null,
    clues: [],
    timeline: [],
  });
}

/** Fields that a later release added are kept. Those that a log pipeline dropped for being `empty` are put back. */
function check<Value>(schema: v.GenericSchema, record: Record<string, unknown>, empty: Partial<Value>): Checked<Value> {
  for (const [name, value] of Object.entries(empty)) record[name] ??= value;
  const wrongField =
    (v.safeParse(schema, record, { abortEarly: true }).issues?.[0].path?.[0].key as string | undefined) ??
    Object.keys(record).find((name) => !isShallow(record[name], 1));
  return wrongField === undefined ? { value: record as Value } : { wrongField };
}

function isShallow(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return depth < MAX_DEPTH && Object.values(value).every((inner) => isShallow(inner, depth + 1));
}
