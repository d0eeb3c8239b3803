// Builds a finding from a violation, at the moment when it happens.
import type { Finding } from '../contract/finding';
import type { Server, TraceRefs } from '../contract/telemetry';
import type { Rule } from '../rules/rule';
import type { Description, LabelledStack, Violation } from '../rules/violation';
import type { CodeFrame, Stack } from '../stacks/frame';
import { activeSpan, plainSpan } from '../support/active-span';
import { now, RealDate } from '../support/clock';
import { threadId } from '../support/threads';
import { callerBehind, withCallers } from './culprit';
import { socketInfo, timelineOf } from './describe-socket';
import { resolveStack } from './frames';
import { remarkOnMaps } from './map-remarks';

/** A finding with what telemetry needs besides. It holds nothing of the program's. */
export interface Reported {
  finding: Finding;
  /** As in the finding's identity. */
  author: string;
  trace: TraceRefs;
  server: Server | null;
}

/** Its stacks are not yet mapped, since the rule may still find that it was no fault. */
export interface Draft extends Reported {
  stacks: LabelledStack[];
}

export function draft(rule: Rule, violation: Violation, description: Description): Draft {
  const { socket } = violation;
  const exchange = violation.exchange ?? socket?.owner ?? undefined;
  const { message, event, by, hint = rule.hint, stacks, details = {}, nodeBug } = description;
  const at = now();
  const parent = plainSpan(exchange?.trace) ?? plainSpan(activeSpan());
  const previous = socket?.previousOwner === exchange ? null : socket?.previousOwner;
  const violated = { atMs: 0, event: 'violation', ...(by && { owner: by.number }), text: event };
  const finding: Finding = {
    version: 1,
    time: new RealDate().toISOString(),
    pid: process.pid,
    threadId: 0,
    node: process.version,
    rule: rule.id,
    severity: rule.severity,
    message,
    hint,
    fingerprint: '',
    count: 1,
    culprit: null,
    ...(nodeBug && { nodeBug }),
    stacks: [],
    socket: socket && socketInfo(socket, at),
    timeline: [...(socket ? timelineOf(socket, at, exchange) : []), violated],
    details,
    ...(parent && { traceId: parent.traceId, spanId: parent.spanId }),
  };
  const server = (socket?.target ?? socket?.peer ?? violation.peer)?.server ?? null;
  return { finding, author: '', trace: { parent, previousOwner: plainSpan(previous?.trace) }, server, stacks };
}

export function framesToShow({ stacks }: Draft): Stack {
  return stacks.flatMap(([, stack]) => withCallers(stack ?? []));
}

/** Maps the stacks. The fingerprint, the culprit, its author and the count are left for the caller to fill in. */
export function complete(
  { stacks, ...reported }: Draft,
  culprit: CodeFrame | null,
  added: Finding['details'],
): Reported {
  const whole = stacks.flatMap(([label, stack]) => {
    const caller = stack && callerBehind(stack);
    return stack ? { label, stack: caller ? [...stack, caller] : stack } : [];
  });
  const blamed = whole.findIndex(({ stack }) => stack.some((frame) => frame === culprit));
  if (blamed > 0) whole.unshift(...whole.splice(blamed, 1));
  const resolved = whole.map(({ label, stack }) => ({ label, frames: resolveStack(stack) }));
  const sourceMap = culprit && remarkOnMaps(culprit);
  const details = { ...reported.finding.details, ...added, ...(sourceMap && { sourceMap }) };
  return { ...reported, finding: { ...reported.finding, threadId: threadId(), stacks: resolved, details } };
}
