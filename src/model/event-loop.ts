// When this thread could not attend to its sockets: the event loop was blocked, or every thread of libuv's was taken.
import { now } from '../support/clock';
import { remember } from '../support/collections';
import { queueEmptyJob } from '../support/thread-pool';
import type { Connection } from './records';

/** A timer that is later than this was held up by one long callback, and not by a busy turn. */
const BLOCKED_MS = 50;
/** Enough for the waits that are under way. Older ones only make a figure too low. */
const MAX_STRETCHES = 64;
/** A few lookups that wait tell as much as all. */
const MAX_LOOKUPS = 64;

/** The latest stretches of time in which something held. */
class Stretches {
  /** The start of one that may still last. */
  openSince: number | null = null;
  private readonly past: { from: number; to: number }[] = [];

  end(at: number): void {
    const from = this.openSince ?? at;
    if (at - from >= BLOCKED_MS) remember(this.past, { from, to: at }, MAX_STRETCHES);
    this.openSince = null;
  }

  /** How much of the time from `since` to `at` they take up. */
  within(since: number, at: number): number {
    let ms = at - (this.openSince ?? at) >= BLOCKED_MS ? at - Math.max(since, this.openSince ?? at) : 0;
    for (const { from, to } of this.past) ms += Math.max(0, Math.min(at, to) - Math.max(since, from));
    return ms;
  }
}

export const loopBlocks = new Stretches();
export const threadPoolJams = new Stretches();

/** The dials whose name libuv's thread pool has yet to look up. */
export const lookups = new Set<Connection>();

export function noteLookup(socket: Connection): void {
  socket.usesThreadPool = true;
  if (lookups.size < MAX_LOOKUPS) lookups.add(socket);
}

/** For each firing of a timer that is due again in `nextInMs`. */
export function beat(at: number, nextInMs: number): void {
  loopBlocks.end(at);
  loopBlocks.openSince = at + nextInMs;
  for (const socket of lookups) {
    if (socket.destroyed || socket.dialPhase !== 'dns') lookups.delete(socket);
    else if (at - socket.phaseSince >= BLOCKED_MS) tryThreadPool(at);
  }
}

/** A job that takes no time shows for how long one has to wait for a thread. */
function tryThreadPool(at: number): void {
  if (threadPoolJams.openSince === null && queueEmptyJob(() => threadPoolJams.end(now())))
    threadPoolJams.openSince = at;
}
