import { ClientExchange } from '../model/exchange';
import { defer, howLong, patience, Stalls } from '../model/patience';
import type { SocketRecord } from '../model/socket';
import { now } from '../support/clock';
import { drop } from '../support/health';
import { duration } from '../support/text';
import { blameRequest, sentAt, suspect } from './blame';
import { OWNERSHIP_FAULTS, type Rule } from './rule';

/** A complete response can still be read after its connection has closed. */
const LAST_CHANCE_MS = 1000;
/** What a client takes in without a reader. */
const BUFFERED_BYTES = 64 * 1024;

export const unconsumedResponse: Rule = {
  id: 'unconsumed-response',
  severity: 'warning',
  summary: 'A response holds its socket, and nobody reads it.',
  hint:
    'Read or discard the body on every path, also for errors and redirects: res.resume() with http, ' +
    'await response.body.cancel() with fetch, await body.dump() with undici.',
  hiddenBy: OWNERSHIP_FAULTS,

  create(report) {
    const stalls = new Stalls();
    const reported = new WeakSet<ClientExchange>();

    function unconsumed(socket: SocketRecord, exchange: ClientExchange, until: string): void {
      if (reported.has(exchange)) return;
      reported.add(exchange);
      report({
        socket,
        exchange,
        culprit: blameRequest(exchange),
        describe: () => ({
          message: `The ${exchange.status} response to ${exchange.label()} has held its socket unread ${until}.`,
          event: 'response still unread',
          hint:
            exchange.readMark() === 0
              ? undefined
              : 'Its reader stopped partway. Destroy or cancel the body when you give up on it. ' +
                'stream.pipeline() does that when a destination closes, and pipe() does not.',
          stacks: [sentAt(exchange)],
          details: { status: exchange.status, rawHeaders: exchange.headers(), trailers: exchange.trailerNames ?? [] },
        }),
      });
    }

    function judge(socket: SocketRecord, exchange: ClientExchange, limitMs: number): void {
      stalls.wait(exchange, exchange.readMark(), limitMs, (ms) => unconsumed(socket, exchange, howLong(ms)));
    }

    /** The body is given up, so a reader that had paused was not going to come back. */
    function lookLast(socket: SocketRecord, exchange: ClientExchange): void {
      if (stalls.has(exchange)) judge(socket, exchange, patience.ms);
    }

    function wait(socket: SocketRecord, exchange: ClientExchange): void {
      const reading = exchange.reading();
      if (reading === 'none' || reading === 'read' || exchange.mayClose) return stalls.forget(exchange);
      suspect(exchange);
      judge(socket, exchange, reading === 'paused' ? patience.longMs : patience.ms);
    }

    return {
      sweepSocket(socket) {
        if (!(socket.owner instanceof ClientExchange)) return false;
        for (const exchange of socket.owners()) wait(socket, exchange as ClientExchange);
        return true;
      },

      dropped(socket, exchange, collected) {
        // A small body that was merely still on its way would have freed the socket by itself.
        if (collected && (stalls.has(exchange) || socket.bytesRead - exchange.readBefore >= BUFFERED_BYTES)) {
          unconsumed(socket, exchange, `until it was garbage-collected, ${sinceRequest(exchange)}`);
        } else {
          lookLast(socket, exchange);
        }
      },

      destroy(socket, cause) {
        const exchange = socket.owner;
        if (!(exchange instanceof ClientExchange)) return;
        lookLast(socket, exchange);
        if (cause.by !== 'peer' || !exchange.responseComplete || exchange.lastOnConnection) return;
        if (exchange.reading() !== 'unread') return;
        suspect(exchange);
        const until = `until the server closed the connection, ${sinceRequest(exchange)}`;
        const mark = exchange.readMark();
        const deferred = defer(Math.min(patience.ms, LAST_CHANCE_MS), () => {
          if (exchange.reading() === 'unread' && exchange.readMark() === mark) unconsumed(socket, exchange, until);
        });
        if (!deferred) drop('checks');
      },
    };
  },
};

function sinceRequest(exchange: ClientExchange): string {
  return `${duration(now() - exchange.acquiredAt)} after the request`;
}
