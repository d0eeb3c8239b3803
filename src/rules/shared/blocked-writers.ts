// Web streams and async loops hide where a reader sends its bytes. All that shows is a socket that takes no more.
import type { Clock } from '../../model/clock';
import { ClientExchange } from '../../model/exchange';
import { portOf } from '../../model/peer';
import { livePipes } from '../../model/pipe-link';
import type { Connection, Exchange } from '../../model/records';
import { openSockets } from '../../model/registry';
import { upsert } from '../../support/collections';
import { callChain } from '../groups';

/** Each costs a walk through all sockets. */
const MAX_OWN_SERVERS = 32;
/** A relay frames the bytes anew, and may encode them as text. */
const MAX_EXPANSION = 2;
/** A writer may be fed from one batch of responses, and have the next few ready. */
const BATCHES_PER_WRITER = 4;

export class BlockedWriters {
  /** One look serves all the readers of a sweep. */
  private lookedAt = -1;
  /** Some writer is written to by hand, so any reader may be behind it. */
  private anyByHand = false;
  /** The least that has been sent by a writer which is piped from a stream of the program's own making. */
  private leastPipedBytes = Infinity;
  /** The places that go on asking for responses which stand still, more than the writers can account for. */
  private crowded: string[] = [];
  /** How far each reader had got when it was excused, and since when it has been excused there. */
  private readonly excuses = new WeakMap<Exchange, { mark: number; since: number }>();

  constructor(private readonly clock: Clock) {}

  /** Whether a socket that this paused reader may be feeding waits for its own peer to read. */
  mayHoldUp(reader: Exchange): boolean {
    if (this.lookedAt !== this.clock.awakeMs) this.look();
    if (reader instanceof ClientExchange) {
      const mark = reader.readMark();
      if (this.excuses.get(reader)?.mark !== mark) this.excuses.set(reader, { mark, since: this.clock.now() });
    }
    if (reader.origin && this.crowded.includes(callChain(reader.origin))) return false;
    if (this.anyByHand) return true;
    // What a 'data' listener pushes into a stream is passed on as it is. Other readers may inflate or join bodies.
    const passesOn = reader instanceof ClientExchange && reader.isPausedByCall();
    return this.leastPipedBytes < (passesOn ? MAX_EXPANSION * (reader.socket?.bytesRead ?? 0) : Infinity);
  }

  private look(): void {
    this.lookedAt = this.clock.awakeMs;
    this.anyByHand = false;
    this.leastPipedBytes = Infinity;
    let room = 0;
    for (const writer of blockedWriters()) {
      const { owner, pipes, bytesWritten } = writer;
      // A connection that has no request, or several, may carry any number of streams.
      room += owner && !owner.next ? BATCHES_PER_WRITER : Infinity;
      const [feed, another] = livePipes(owner?.feed ? [owner.feed] : pipes).filter(
        (link) => link.partnerIs === 'source',
      );
      const source = feed && !another ? feed.source() : 'unknown';
      this.anyByHand ||= source === 'unknown';
      if (this.anyByHand && room === Infinity) break;
      // Of a connection that has carried earlier messages, it is not known how much belongs to this one.
      if (source === 'generated')
        this.leastPipedBytes = Math.min(this.leastPipedBytes, writer.requests > 1 ? 0 : bytesWritten);
    }
    const places = this.clock.isLastSweep ? [] : [...this.stillReaders()];
    this.crowded = places.filter(([, readers]) => this.laterBatches(readers) > room).map(([place]) => place);
  }

  /** By call chain, the excused responses that have not moved since. */
  private stillReaders(): Map<string, Exchange[]> {
    const places = new Map<string, Exchange[]>();
    for (const { owner } of openSockets) {
      if (!(owner instanceof ClientExchange) || !owner.origin || !this.excuses.has(owner)) continue;
      if (this.excuses.get(owner)?.mark === owner.readMark())
        upsert(places, callChain(owner.origin), () => []).push(owner);
    }
    return places;
  }

  /** Of those that were asked for though another stood still already. Those within one patience are one batch. */
  private laterBatches(readers: Exchange[]): number {
    const firstAt = readers.reduce((at, reader) => Math.min(at, this.excuses.get(reader)?.since ?? at), Infinity);
    const later = readers.filter(({ acquiredAt }) => acquiredAt > firstAt);
    return new Set(later.map(({ acquiredAt }) => Math.floor(acquiredAt / this.clock.patienceMs))).size;
  }
}

function* blockedWriters(): Generator<Connection> {
  const stalledByServer = new Map<string, Set<string>>();
  for (const socket of openSockets) {
    if (socket.unsentBytes === 0) continue;
    if (socket.side === 'server' && stalledByServer.size < MAX_OWN_SERVERS) {
      // A server in this process that is held up by a stalled response itself explains nothing.
      const { local, remote } = socket.addresses();
      if (upsert(stalledByServer, portOf(local), () => stalledClientsOf(portOf(local))).has(portOf(remote))) continue;
    }
    yield socket;
  }
}

function stalledClientsOf(serverPort: string): Set<string> {
  const ports = new Set<string>();
  for (const socket of openSockets) {
    if (!(socket.owner instanceof ClientExchange) || portOf(socket.peer?.name) !== serverPort) continue;
    const reading = socket.owner.reading();
    if (reading === 'paused' || reading === 'unread') ports.add(portOf(socket.addresses().local));
  }
  return ports;
}
