// The responses of one server that wait for a reader. Either the program takes them in turn, or they pile up.
import type { Clock } from '../../model/clock';
import type { ClientExchange } from '../../model/exchange';
import type { Peer } from '../../model/peer';
import type { Connection } from '../../model/records';

/** Two rounds may be a batch and its follow-up, which the program reads once it has both. */
const ROUNDS_OF_GROWTH = 3;

interface Line {
  /** How often a request that was sent after the others were seen waiting has left one more. */
  rounds: number;
  latestSeenAt: number;
  /** How many have been read or cancelled after a wait, and when the latest of those had been sent. */
  turns: number;
  turnSentAt: number;
}

interface Place {
  line: Line;
  seenAt: number;
  turns: number;
}

export class WaitingResponses {
  private readonly lines = new WeakMap<Peer | Connection, Line>();
  private readonly places = new WeakMap<ClientExchange, Place>();
  private readonly bySocket = new WeakMap<Connection, Set<ClientExchange>>();

  constructor(private readonly clock: Clock) {}

  /** Returns a number that changes when a response that is ahead of this one gets its turn. */
  wait(socket: Connection, exchange: ClientExchange): number {
    const place = this.places.get(exchange) ?? this.join(socket, exchange);
    if (place.line.turnSentAt <= place.seenAt) place.turns = place.line.turns;
    return place.turns;
  }

  /** Each round has left one more, and the program has never come back for one. */
  pileUp(exchange: ClientExchange): boolean {
    const line = this.places.get(exchange)?.line;
    return line !== undefined && line.turns === 0 && line.rounds >= ROUNDS_OF_GROWTH;
  }

  /** Notes which of the socket's responses have found a reader. */
  update(socket: Connection): void {
    for (const exchange of this.bySocket.get(socket) ?? []) {
      const line = exchange.reading() === 'unread' ? undefined : this.places.get(exchange)?.line;
      if (!line) continue;
      line.turns++;
      line.turnSentAt = exchange.acquiredAt;
      this.leave(socket, exchange);
    }
  }

  leave(socket: Connection, exchange: ClientExchange): void {
    this.places.delete(exchange);
    this.bySocket.get(socket)?.delete(exchange);
  }

  private join(socket: Connection, exchange: ClientExchange): Place {
    const server = socket.peer ?? socket;
    const line = this.lines.get(server) ?? { rounds: 0, latestSeenAt: -1, turns: 0, turnSentAt: 0 };
    this.lines.set(server, line);
    const place = { line, seenAt: this.clock.now(), turns: line.turns };
    if (exchange.acquiredAt > line.latestSeenAt) line.rounds++;
    line.latestSeenAt = place.seenAt;
    this.places.set(exchange, place);
    this.bySocket.set(socket, (this.bySocket.get(socket) ?? new Set<ClientExchange>()).add(exchange));
    return place;
  }
}
