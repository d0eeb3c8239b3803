// What a sweep does: it shows the rules a share of the open sockets, and each watched pool.
import { now } from '../support/clock';
import { events } from './events';
import { ClientExchange, ServerExchange } from './exchange';
import { lives } from './life-observer';
import { release } from './ownership';
import { clock } from './clock';
import type { Connection } from './records';
import { openSockets, unlist, unwatchPool, watchedPools } from './registry';
import type { Work } from './slices';
import { allWaitsOn, noteMovement } from './waits';

/** A stall is first seen, and so reported, up to a quarter of a patience late. */
const VISITS_PER_PATIENCE = 4;
/** So many take about a slice, so a process with no more has them all seen in each sweep. */
const FEWEST_VISITED = 200;

export class Visits {
  private hasMetSocket = false;
  private unvisited: Iterator<Connection, void> = openSockets[Symbol.iterator]();

  /** `intervalMs` is the time since the last sweep, and null for one that is to see every socket. */
  *run(intervalMs: number | null): Work {
    clock.inDoubt = false;
    yield* this.visitSockets(intervalMs);
    for (const pool of watchedPools) {
      let hasQueue = false;
      for (const queue of pool.queues()) {
        hasQueue = true;
        if (isOverdue(queue.first?.phaseSince)) lives.observer?.overdue();
        events.queueSwept(pool, queue);
        yield;
      }
      if (!events.poolSwept(pool, hasQueue) && !hasQueue) unwatchPool(pool);
      yield;
    }
    for (const run of clock.takeTimers(clock.isLastSweep ? 'all' : 'due')) {
      run();
      yield;
    }
  }

  /** Goes on through the open sockets from where the last sweep stopped. */
  private *visitSockets(intervalMs: number | null): Work {
    const whole = intervalMs === null;
    if (whole) this.unvisited = openSockets[Symbol.iterator]();
    const sockets = this.unvisited;
    const share = Math.ceil((VISITS_PER_PATIENCE * (intervalMs ?? 0) * openSockets.size) / clock.patienceMs);
    for (let left = whole ? Infinity : Math.max(FEWEST_VISITED, share); left > 0; left--) {
      const { done, value: socket } = sockets.next();
      // A whole sweep has been made during a break in this one.
      if (sockets !== this.unvisited) return;
      if (done) {
        this.unvisited = openSockets[Symbol.iterator]();
        // A process without sockets need not even load the rules.
        return this.hasMetSocket ? events.sweepEnded(false) : undefined;
      }
      // Some sockets never emit 'close', such as those sent to a child process.
      if (!socket.hasHandle) unlist(socket);
      else if (!socket.isStdio) {
        this.hasMetSocket = true;
        visit(socket);
      }
      yield;
    }
  }
}

function visit(socket: Connection): void {
  socket.isFollowed = true;
  socket.catchUp();
  noteMovement(socket);
  if (allWaitsOn(socket).some(({ since }) => isOverdue(since))) lives.observer?.overdue();
  events.connectionSwept(socket);
  const { owner } = socket;
  if (owner instanceof ServerExchange && owner.responseSent && !owner.bodyPending) release(socket, owner);
  // Sifting lets go of all the other headers of the last response.
  socket.previousOwner?.headers();
}

function isOverdue(since: number | undefined): boolean {
  return since !== undefined && now() - since > clock.patienceMs;
}

/** Asks the enabled rules about what has stood still for `limitMs`. Unlike a last sweep, it closes no open verdict. */
export function judgeAtOnce(limitMs: number): void {
  clock.cutShort(limitMs, false, () => {
    for (const socket of openSockets) if (!hasSlowReader(socket)) events.connectionSwept(socket);
    for (const run of clock.takeTimers('due')) run();
    events.sweepEnded(true);
  });
}

function hasSlowReader({ owner }: Connection): boolean {
  return owner instanceof ClientExchange && owner.reading() === 'paused';
}
