// Builds a finding from a violation, at the moment when it happens.
import type { Finding } from '../contract/finding';
import type { Server, TraceRefs } from '../contract/telemetry';
import type { Rule, Violation } from '../rules/rule';
import { activeSpan, plainSpan } from '../support/active-span';
import { now, RealDate } from '../support/clock';
import { threads } from '../support/threads';
import { socketInfo, timelineOf } from './describe-socket';
import { resolveStack } from './frames';

/** A finding with what telemetry needs besides. It holds nothing of the program's. */
export interface Reported {
  finding: Finding;
  /** As in the finding's identity. */
  author: string;
  trace: TraceRefs;
  server: Server | null;
}

/** The fingerprint, the culprit, its author and the count are left for the caller to fill in. */
export function draft(rule: Rule, violation: Violation): Reported {
  const { socket } = violation;
  const exchange = violation.exchange ?? socket?.owner ?? undefined;
  const { message, event, by, hint = rule.hint, stacks, details = {}, nodeBug } = violation.describe();
  const at = now();
  const parent = plainSpan(exchange?.trace) ?? plainSpan(activeSpan());
  const previous = socket?.previousOwner === exchange ? null : socket?.previousOwner;
  const violated = { atMs: 0, event: 'violation', ...(by && { owner: by.number }), text: event };
  const finding: Finding = {
    version: 1,
    time: new RealDate().toISOString(),
    pid: process.pid,
    threadId: threads().threadId,
    node: process.version,
    rule: rule.id,
    severity: rule.severity,
    message,
    hint,
    fingerprint: '',
    count: 1,
    culprit: null,
    ...(nodeBug && { nodeBug }),
    stacks: stacks.flatMap(([label, stack]) => (stack ? [{ label, frames: resolveStack(stack) }] : [])),
    socket: socket && socketInfo(socket, at),
    timeline: [...(socket ? timelineOf(socket, at, exchange) : []), violated],
    details,
    ...(parent && { traceId: parent.traceId, spanId: parent.spanId }),
  };
  const server = (socket?.peer ?? violation.peer)?.server ?? null;
  return { finding, author: '', trace: { parent, previousOwner: plainSpan(previous?.trace) }, server };
}
