// The open sockets of one line that dials, or of one server, as one sweep after another finds them.
import type { Connection } from '../../model/records';
import type { Stack } from '../../stacks/frame';

/** If a larger share of the silent sockets is used again or closed, the program is looking after them. */
const TURNOVER = 0.1;

/** Since when a socket has carried nothing. All times here are on the sweep's clock. */
export interface Silence {
  bytes: number;
  since: number;
  /** When the sweep first met the socket. */
  metAt: number;
  population: Population | null;
  countedIn: Growth | null;
  /** A shortage of descriptors brings a sweep out of turn, which must not count it twice. */
  metIn?: Round;
}

/** The sockets that have been counted as silent since the last turnover. */
interface Growth {
  added: number;
  left: number;
  firstAt: number;
  lastAt: number;
  /** In how many sweeps it has risen. */
  steps: number;
  oldestMetAt: number;
  /** How many clients the process's own servers had when it began. */
  servedAtFirst?: number;
}

/** What one sweep has found. */
class Round {
  members = 0;
  newestMetAt = 0;
  /** The clients of the process's own servers that a line's sockets may have been opened for. Null if not counted. */
  served: number | null = null;
  silent = 0;
  /** Of the silent ones, those that this sweep is the first to count. */
  added = 0;
  /** Of the silent ones, those that belong to the growth. */
  readonly byPeer = new Map<string, number>();
  example: WeakRef<Connection> | null = null;
}

export class Population {
  growth: Growth | null = null;
  round = new Round();
  /** No sweep fills it any more. */
  retired = false;
  /** How many silent sockets it had when it was last reported. */
  reportedSize = 0;
  /** How often the caller behind an async gap was looked for, and a stack for which it was found. */
  looks = 0;
  followed: Stack | null = null;
  private silentBefore = 0;

  constructor(
    readonly side: Connection['side'],
    /** The port or path that the server listens on, or that the line has dialled last. */
    public port: string,
  ) {}

  /** For how long new sockets have kept coming. */
  get openingMs(): number {
    return this.growth ? this.round.newestMetAt - this.growth.oldestMetAt : 0;
  }

  meet(socket: Connection, silence: Silence, counts: boolean, at: number): void {
    const { round } = this;
    if (silence.metIn === round) return;
    silence.metIn = round;
    round.members++;
    round.newestMetAt = Math.max(round.newestMetAt, silence.metAt);
    if (!counts) return void (silence.countedIn = null);

    round.silent++;
    round.example ??= new WeakRef(socket);
    if (!silence.countedIn) {
      const growth = (this.growth ??= {
        added: 0,
        left: 0,
        firstAt: at,
        lastAt: at,
        steps: 0,
        oldestMetAt: silence.metAt,
      });
      if (round.added++ === 0) growth.steps++;
      growth.added++;
      growth.lastAt = at;
      silence.countedIn = growth;
    }
    const peer = socket.peer?.name ?? '';
    if (silence.countedIn === this.growth) round.byPeer.set(peer, (round.byPeer.get(peer) ?? 0) + 1);
  }

  endRound(): void {
    const { round, growth } = this;
    if (growth) growth.left += this.silentBefore + round.added - round.silent;
    if (growth && growth.left > TURNOVER * growth.added) this.growth = null;
    this.silentBefore = round.silent;
    this.retired = round.members === 0;
  }

  beginRound(): void {
    this.round = new Round();
    if (this.side === 'client' && this.growth) this.round.served = 0;
  }
}
