// The most recent failures of this thread.
import { keyOf } from '../contract/failure';
import { closeBehind, type BadEnd } from '../model/bad-end';
import { ownServerAt } from '../model/own-servers';
import { portOf } from '../model/peer';
import { Lease } from '../model/records';
import { openWindow } from '../stacks/async-window';
import { budget } from '../stacks/budget';
import type { Stack } from '../stacks/frame';
import { keepingLastMatch } from '../support/last-match';
import { peek } from '../support/peek';
import { routeHashOf } from '../support/redact';
import { Entry } from './entry';
import { factsOf, likenessOf, originsOf, peerOf, requestOf, type Facts } from './facts';

export const MAX_ENTRIES = 200;
/** A chain of causes is a few long. This only ends one that is a circle, or a flood of errors in one. */
const MAX_ERRORS_FOLLOWED = 100;
/** On loopback, a client hears within this time that a server of this process has dropped it. */
const ECHO_MS = 1000;
/** A look for a missing line costs a busy process, so it is for a failure that repeats, and is rare. */
const REPEATS_BEFORE_LOOK = 2;
const LOOK_MS = 1000;
const PAUSE_AFTER_LOOK_MS = 600_000;

interface Latest {
  readonly entry: Entry;
  readonly method: string | undefined;
  readonly routeHash: number;
}

export class FailureLog {
  /** The least recent comes first. */
  private readonly entries = new Map<string, Entry>();
  private latest: Latest | undefined;
  private latestDrop: { port: string; at: number; endings: BadEnd['endedAt'] } | null = null;
  private nextLookAt = 0;

  /** `evicted` hears of each entry that has made room. */
  constructor(private readonly evicted: (entry: Entry) => void) {}

  add(end: BadEnd): Entry {
    const { latest } = this;
    const isFlood = latest !== undefined && latest.entry.isFlooding(end) && repeats(end, latest);
    return (end.close.loggedAs = isFlood ? latest.entry.repeat(end) : keepingLastMatch(() => this.lookUp(end)));
  }

  /** The most recent comes first. */
  list(): Entry[] {
    return [...this.entries.values()].reverse();
  }

  /** Follows `cause` and `errors`, and runs none of the program's code. */
  behind(error: unknown): Entry | undefined {
    const errors = [error];
    for (const one of errors) {
      const entry = closeBehind(one)?.loggedAs;
      if (entry instanceof Entry) return entry;
      if (errors.length < MAX_ERRORS_FOLLOWED) errors.push(...innerErrors(one));
    }
    return undefined;
  }

  private lookUp(end: BadEnd): Entry {
    const likeness = likenessOf(end);
    const key = keyOf(likeness);
    const known = this.entries.get(key);
    const isFlood = known?.isFlooding(end) === true;
    const facts = isFlood ? known.facts : factsOf(end);
    const entry = known ?? new Entry(likeness, facts);
    const { method, path = '' } = requestOf(end) ?? {};
    this.putLast(key, entry);
    this.latest = { entry, method, routeHash: routeHashOf(path) };
    if (isFlood) return entry.repeat(end);
    entry.add(facts, originsOf(end), [...end.endedAt, facts.shutdown, ...this.endingsOnServer(end, facts)]);
    if (likeness.side === 'server')
      this.latestDrop = { port: portOf(likeness.peer), at: facts.at, endings: end.endedAt };
    else if (!entry.origin && entry.count >= REPEATS_BEFORE_LOOK) this.lookForLine(end);
    return entry;
  }

  private putLast(key: string, entry: Entry): void {
    this.entries.delete(key);
    this.entries.set(key, entry);
    if (this.entries.size <= MAX_ENTRIES) return;
    for (const [oldest, gone] of this.entries) {
      this.entries.delete(oldest);
      return this.evicted(gone);
    }
  }

  /** Where a server of this process has dropped the connection, or was closed. */
  private endingsOnServer(end: BadEnd, { ownServer }: Facts): readonly (Stack | null)[] {
    if (!ownServer || end.close.by !== 'peer') return [];
    const peer = peerOf(end);
    const shutdown = ownServer === 'closed' ? ownServerAt(peer)?.shutdown : undefined;
    const drop = this.latestDrop;
    const isEcho = drop?.port === portOf(peer?.name) && end.close.at - drop.at < ECHO_MS;
    return [...(isEcho ? drop.endings : []), shutdown?.origin ?? null];
  }

  /** Its stack was not sampled, or a package has sent it after an async gap. */
  private lookForLine({ lease, socket, close }: BadEnd): void {
    if (close.at < this.nextLookAt || socket?.isAdopted) return;
    this.nextLookAt = close.at + PAUSE_AFTER_LOOK_MS;
    if (lease ? lease.origin : socket?.origin) openWindow(LOOK_MS);
    else if (lease instanceof Lease) lease.stackBudget.focus('path' in lease ? String(lease.path) : undefined);
    else (lease ? budget.dispatch : budget.socket).focus();
  }
}

/** Cheaper than a likeness and its key, which an outage would build and hash for each call. */
function repeats(end: BadEnd, { entry: { likeness }, method, routeHash }: Latest): boolean {
  const { close, code, socket } = end;
  const request = requestOf(end);
  const hasSameEnd = close.by === likeness.by && close.phase === likeness.phase && code === likeness.code;
  const hasSamePeer = likeness.side === 'client' && socket?.side === 'client' && socket.peer?.name === likeness.peer;
  return hasSameEnd && hasSamePeer && request?.method === method && routeHashOf(request?.path ?? '') === routeHash;
}

/** Besides the standard two: Sequelize's `original` and node-redis's `originalError`. */
function innerErrors(error: unknown): unknown[] {
  const errors = peek(error, 'errors');
  const several = Array.from(
    { length: Math.min(Number(peek(errors, 'length')) || 0, MAX_ERRORS_FOLLOWED) },
    (_, index) => peek(errors, index),
  );
  return [peek(error, 'cause'), ...several, peek(error, 'original'), peek(error, 'originalError')].filter(
    (inner) => inner !== undefined,
  );
}
