// The one timer, for everything that waits.
import { refillBudget } from '../stacks/budget';
import { clearInterval, now, setInterval } from '../support/clock';
import { Part } from '../support/health';
import { events } from './events';
import { ServerExchange } from './exchange';
import { release } from './ownership';
import { patience, takeDeferred } from './patience';
import { openSockets, unlist, unwatch, unwatchPool, watchedPools, watchedSockets } from './registry';
import { atOnce, inSlices, type Work } from './slices';
import type { SocketRecord } from './socket';

const LONG_PATIENCE = 4;
const TIDIED_PER_SWEEP = 200;

export class Sweep {
  private readonly part = new Part('the sweep');
  private timer: NodeJS.Timeout | undefined;
  private intervalMs = 0;
  private lastAt = now();
  private running = false;
  private untidy: Iterator<SocketRecord> = openSockets[Symbol.iterator]();

  constructor(private readonly afterTick: () => void) {}

  setPatience(ms: number): void {
    patience.ms = ms;
    patience.longMs = LONG_PATIENCE * ms;
    this.intervalMs = Math.max(1, Math.min(1000, Math.floor(ms / 8)));
    clearInterval(this.timer);
    this.timer = setInterval(() => this.part.attempt(() => this.tick()), this.intervalMs).unref();
  }

  /** A whole sweep right now. With `patienceMs` it is a last one, which waits no longer than that for anything. */
  runNow(patienceMs?: number): void {
    const { ms, longMs } = patience;
    if (patienceMs !== undefined) patience.ms = patience.longMs = patienceMs;
    this.part.attempt(() => {
      this.advanceClock();
      atOnce(this.visit(patienceMs !== undefined));
    });
    Object.assign(patience, { ms, longMs });
  }

  stop(): void {
    clearInterval(this.timer);
    takeDeferred(true);
  }

  private tick(): void {
    this.advanceClock();
    if (!this.running) {
      this.running = true;
      const done = (): void => void (this.running = false);
      inSlices(this.visit(false), done, (error) => {
        done();
        this.part.fail(error);
      });
    }
    this.afterTick();
  }

  private advanceClock(): void {
    const elapsed = now() - this.lastAt;
    this.lastAt += elapsed;
    // A tick that comes very late means that the loop was blocked, and then nothing could make progress.
    patience.awakeMs += Math.min(elapsed, 2 * this.intervalMs);
    refillBudget(elapsed);
  }

  private *visit(last: boolean): Work {
    patience.inDoubt = false;
    for (const socket of watchedSockets) {
      socket.swept = true;
      if (!socket.hasHandle) unlist(socket);
      else if (!events.sweepSocket(socket)) rest(socket);
      yield;
    }
    for (const pool of watchedPools) {
      const queues = pool.queues();
      if (!events.sweepPool(pool, queues) && queues.length === 0) unwatchPool(pool);
      yield;
    }
    for (const check of takeDeferred(last)) {
      check();
      yield;
    }
    yield* this.tidy();
  }

  /** Some sockets never emit `'close'`, such as those sent to a child process. A few are looked for each time. */
  private *tidy(): Work {
    for (let count = 0; count < TIDIED_PER_SWEEP; count++) {
      const next = this.untidy.next();
      if (next.done) return void (this.untidy = openSockets[Symbol.iterator]());
      if (!next.value.hasHandle) unlist(next.value);
      yield;
    }
  }
}

function rest(socket: SocketRecord): void {
  unwatch(socket);
  const { owner } = socket;
  if (owner instanceof ServerExchange && owner.responseSent && !owner.bodyPending) release(socket, owner);
  // Sifting lets go of all the other headers of the last response.
  socket.previousOwner?.headers();
}
