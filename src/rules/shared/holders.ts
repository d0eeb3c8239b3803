// Who holds a pool's connections, by the line that took them.
import { DriverPool } from '../../model/driver-pool';
import { ClientExchange } from '../../model/exchange';
import { Exchange, type Pool, type PoolLease } from '../../model/records';
import { callerKey, callerOf, helpersBefore } from '../../stacks/callers';
import type { CodeFrame, Stack } from '../../stacks/frame';
import { upsert } from '../../support/collections';
import { duration } from '../../support/text';
import type { LabelledStack, Violation } from '../violation';
import { readerOf } from './blame';

/** More would push the rest of a report off the screen. */
export const SHOWN_GROUPS = 5;

export interface HolderGroup {
  /** Undefined for those whose stacks were not sampled. */
  line: CodeFrame | undefined;
  /** The oldest comes first. */
  leases: [PoolLease, ...PoolLease[]];
  awaitsServer: boolean;
  state: string;
}

/** The lines that borrow on behalf of their callers, as the connections that came back have shown. */
export function helpersOf(pool: Pool): Set<string> {
  const returned = pool instanceof DriverPool ? pool.returned : [];
  return new Set(returned.flatMap(({ origin, releasedAt }) => helpersBefore(origin, releasedAt)));
}

/**
 * The likeliest culprit comes first: a known line, that does no work, sits in a transaction, and holds the most.
 * `wereIdle`: any work in flight has only just begun, as a rollback does after a timeout.
 */
export function groupByLine(pool: Pool, leases: readonly PoolLease[], wereIdle = false): HolderGroup[] {
  const helpers = helpersOf(pool);
  const byLine = new Map<string, PoolLease[]>();
  const awaits = (lease: PoolLease): boolean => !wereIdle && lease.awaitsServer;
  for (const lease of leases.toSorted((one, other) => one.acquiredAt - other.acquiredAt))
    upsert(byLine, `${callerKey(takerOf(lease), helpers)} ${awaits(lease)} ${lease.isSubscribed}`, () => []).push(
      lease,
    );
  const groups = Array.from(byLine.values() as Iterable<HolderGroup['leases']>, (alike): HolderGroup => {
    const [oldest] = alike;
    const state = wereIdle && oldest.awaitsServer ? 'nothing in flight' : oldest.state;
    return { line: callerOf(takerOf(oldest), helpers), leases: alike, awaitsServer: awaits(oldest), state };
  });
  const rank = ({ line, awaitsServer, leases: [oldest] }: HolderGroup): number =>
    (oldest.isSubscribed ? 4 : 0) + (awaitsServer ? 2 : 0) + (line ? 0 : 1);
  const weight = ({ leases }: HolderGroup): number => leases.length + (leases[0].inTransaction ? 0.5 : 0);
  return groups.sort((one, other) => rank(one) - rank(other) || weight(other) - weight(one));
}

/** Its origin, without the helpers that have passed its response on. */
function takerOf(lease: PoolLease): Stack | null {
  return (lease instanceof ClientExchange ? readerOf(lease)?.stack : null) ?? lease.origin;
}

export function blameGroup({ line, leases: [lease] }: HolderGroup): Omit<Violation, 'describe'> {
  suspectHolder(lease);
  return {
    socket: lease.socket,
    lease,
    exchange: requestOf(lease),
    culprit: line ?? (lease.origin ? null : 'unsampled'),
    formerCulprit: callerOf(lease.origin),
  };
}

/** A rule may come to blame this holder, so the next ones like it should have their stacks. */
export function suspectHolder(lease: PoolLease): void {
  if (!lease.origin) lease.stackBudget.focus(requestOf(lease)?.path);
}

/** Such as `GET 127.0.0.1:80/a for 2 s, 200 response unread`. */
export function describeHolders({ leases, state }: HolderGroup, now: number): string[] {
  return leases
    .slice(0, SHOWN_GROUPS)
    .map((lease) => `${requestOf(lease)?.label() ?? 'a borrower'} for ${duration(now - lease.acquiredAt)}, ${state}`);
}

export function stacksOfGroups(groups: HolderGroup[], now: number): LabelledStack[] {
  return groups.slice(0, SHOWN_GROUPS).map(({ leases, state }) => {
    const [oldest] = leases;
    const request = requestOf(oldest);
    const time = `for ${leases.length > 1 ? 'up to ' : ''}${duration(now - oldest.acquiredAt)}`;
    return request
      ? [`${leases.length} held by ${request.label()} ${time}, ${state}, sent at`, oldest.origin]
      : [`${leases.length} held ${time}, ${state}, borrowed at`, oldest.origin];
  });
}

function requestOf(lease: PoolLease): Exchange | undefined {
  return lease instanceof Exchange ? lease : undefined;
}
