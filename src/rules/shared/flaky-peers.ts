// The peers that drop requests on new connections too. No idle limit explains that, and none would help.
import type { Close } from '../../model/close';
import type { ClientExchange } from '../../model/exchange';
import type { Connection } from '../../model/records';
import type { Engine } from '../engine';
import type { Groups } from '../groups';
import { LARGE_BODY_BYTES, wasDroppedAtOnce } from './evidence';

export class FlakyPeers {
  private readonly drops: Groups<{ at: number }>;

  constructor(private readonly engine: Engine) {
    this.drops = engine.growing();
  }

  /** For a request that the peer has ended. */
  notice(socket: Connection, exchange: ClientExchange, close: Close): void {
    if (exchange.number > 1 || !socket.established || !socket.peer || !wasDroppedAtOnce(socket, exchange, close))
      return;
    // A refusal of a large body says nothing of the other requests.
    const upload = exchange.upload();
    if (upload && (upload.length ?? upload.sent) >= LARGE_BODY_BYTES) return;
    const drop = this.drops.of(socket.peer.name, () => ({ at: 0 }));
    if (drop) drop.at = this.engine.clock.awakeMs;
  }

  /** The result tells whether the socket's peer has done so within the long patience before now, or since. */
  dropsNewOnesToo({ peer }: Connection): () => boolean {
    const { awakeMs, longPatienceMs } = this.engine.clock;
    return () => (this.drops.get(peer?.name ?? '')?.at ?? -Infinity) >= awakeMs - longPatienceMs;
  }
}
