// Who holds a pool's connections, by the line that took them.
import type { Hold } from '../../model/hold';
import { nearestOwn, placeOf, type CodeFrame, type Stack } from '../../stacks/frame';
import { mapSoon } from '../../stacks/mapping';
import { upsert } from '../../support/collections';
import { duration } from '../../support/text';
import type { Culprit, LabelledStack } from '../violation';

/** A callback's `function` keyword or parameters come this soon after the name of the method that it is passed to. */
const CALLBACK_COLUMNS = 60;

export interface HolderGroup {
  /** Undefined for those whose stacks were not sampled. */
  line: CodeFrame | undefined;
  /** The oldest comes first. */
  holds: [Hold, ...Hold[]];
}

/** In a bundle only the source map tells the program's frames from the driver's. Asking for it is for suspects alone. */
export function lineOf(origin: Stack | null): CodeFrame | undefined {
  if (!origin) return undefined;
  mapSoon(origin);
  return nearestOwn(origin);
}

/** A call and its `await` have different columns, and a minified file has many functions on a line. */
export function lineKey(origin: Stack | null): string {
  // Until a large map has been read, the driver's line would pass for that of every borrower.
  if (origin && !mapSoon(origin)) return origin.map(placeOf).join();
  const line = lineOf(origin);
  return line ? `${line.file}:${line.line}:${line.functionColumn}` : '';
}

/** The likeliest culprit comes first: a known line, that does no work, sits in a transaction, and holds the most. */
export function groupByLine(holds: readonly Hold[]): HolderGroup[] {
  const byLine = new Map<string, Hold[]>();
  for (const hold of holds)
    upsert(byLine, `${lineKey(hold.origin)} ${hold.working} ${hold.deliberate}`, () => []).push(hold);
  const groups = Array.from(byLine.values(), (alike): HolderGroup => {
    const sorted = alike.sort((one, other) => other.heldMs - one.heldMs) as HolderGroup['holds'];
    return { line: lineOf(sorted[0].origin), holds: sorted };
  });
  const rank = ({ line, holds: [{ deliberate, working }] }: HolderGroup): number =>
    4 * Number(deliberate) + 2 * Number(working) + Number(!line);
  const weight = ({ holds }: HolderGroup): number => holds.length + (holds[0].inTransaction ? 0.5 : 0);
  return groups.sort((one, other) => rank(one) - rank(other) || weight(other) - weight(one));
}

export function blameGroup({ line, holds: [oldest] }: HolderGroup): Culprit {
  suspectHolder(oldest);
  return line ?? (oldest.origin ? null : 'unsampled');
}

/** A rule may come to blame this holder, so the next ones like it should have their stacks. */
export function suspectHolder({ origin, stackBudget, exchange }: Hold): void {
  if (!origin) stackBudget.focus(exchange?.path);
}

/** Such as `GET 127.0.0.1:80/a for 2 s, 200 response unread`. */
export function describeHold({ exchange, heldMs, state }: Hold): string {
  return `${exchange?.label() ?? 'a borrower'} for ${duration(heldMs)}, ${state}`;
}

export function stackOfGroup({ holds }: HolderGroup): LabelledStack {
  const [{ exchange, heldMs, state, origin }] = holds;
  const time = `for ${holds.length > 1 ? 'up to ' : ''}${duration(heldMs)}`;
  return exchange
    ? [`${holds.length} held by ${exchange.label()} ${time}, ${state}, sent at`, origin]
    : [`${holds.length} held ${time}, ${state}, borrowed at`, origin];
}

export function sameFunction(one: CodeFrame | undefined, other: CodeFrame | undefined): boolean {
  if (!one?.functionLine || one.file !== other?.file) return false;
  return one.functionLine === other.functionLine && one.functionColumn === other.functionColumn;
}

/** Whether a call was made further on in the function that borrowed at `line`, or in the callback that it passed. */
export function isMadeWhileHolding(call: Stack, line: CodeFrame): boolean {
  return call.some((frame) => {
    if (frame.file !== line.file) return false;
    if (sameFunction(frame, line))
      return frame.line > line.line || (frame.line === line.line && frame.column > line.column);
    const gap = (frame.functionColumn ?? 0) - line.column;
    return frame.functionLine === line.line && gap > 0 && gap < CALLBACK_COLUMNS;
  });
}
