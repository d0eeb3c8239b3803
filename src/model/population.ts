// The open sockets of one line that dials, or of one server, as one survey after another finds them.
import type { Stack } from '../stacks/frame';
import { patience } from './patience';
import type { Connection } from './records';

/** If a larger share of the silent sockets is used again or closed, the program is looking after them. */
const TURNOVER = 0.1;

/** Since when a socket has carried nothing. All times here are on the sweep's clock. */
export interface Silence {
  bytes: number;
  since: number;
  /** When the survey first met the socket. */
  metAt: number;
  population: Population | null;
  countedIn: Growth | null;
}

/** The sockets that have been counted as silent since the last turnover. */
interface Growth {
  added: number;
  left: number;
  firstAt: number;
  lastAt: number;
  /** In how many surveys it has risen. */
  steps: number;
  oldestMetAt: number;
  /** How many clients the process's own servers had when it began. */
  servedAtFirst?: number;
}

/** What one survey has found. */
class Round {
  members = 0;
  newestMetAt = 0;
  /** The connections that have been in use for the long patience, silent or not. */
  lasting = 0;
  /** The open HTTP/2 streams of a server's connections, each of which may be a client of its own. */
  streams = 0;
  silent = 0;
  /** Of the silent ones, those that this survey is the first to count. */
  added = 0;
  /** Of the silent ones, those that belong to the growth. */
  readonly byPeer = new Map<string, number>();
  example: WeakRef<Connection> | null = null;
}

export class Population {
  growth: Growth | null = null;
  round = new Round();
  /** No survey fills it any more. */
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

  meet(socket: Connection, silence: Silence, counts: boolean): void {
    const { round } = this;
    const at = patience.awakeMs;
    round.members++;
    round.newestMetAt = Math.max(round.newestMetAt, silence.metAt);
    if (!socket.idle && at - silence.metAt >= patience.longMs) round.lasting++;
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
  }
}
