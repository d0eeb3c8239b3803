import type { Close } from '../model/close';
import { ServerExchange, type EarlyAnswer } from '../model/exchange';
import type { Connection } from '../model/records';
import type { Rule } from './rule';
import { blamePipe, blameRequest, suspect } from './shared/blame';
import { closingBeganAt, conflicts, LARGE_BODY_BYTES } from './shared/evidence';
import { stuckUploads } from './shared/stuck-uploads';

/** A client that sent something this recently is still sending, and an answer this young may still be unread. */
const RECENT_MS = 250;
/** The last chunk, which is all that `end()` adds to an answer that was written before. */
const TERMINATOR_BYTES = 5;
/** Refusals of a client that is too slow, or that comes at a bad time. To drain its body would defeat them. */
const EVICTIONS = [408, 429, 503];

export const unreadRequestBody: Rule = {
  id: 'unread-request-body',
  severity: 'warning',
  summary: "A server closes or stops reading while the request's body is arriving.",
  hint:
    'Let the body run out before you answer: req.unpipe(); stream.finished(req.resume(), () => res.end()). ' +
    'A for await loop that may be left early needs req.iterator({ destroyOnReturn: false }). ' +
    'Otherwise the client gets EPIPE, ECONNRESET or a hang in place of the answer.',
  hiddenBy: ['unread-request-body'],
  hears: ['closed', 'connectionSwept'],

  create(report, engine) {
    const { clock } = engine;
    const watchUpload = stuckUploads(report, engine);

    function unread(socket: Connection, exchange: ServerExchange, what: string): void {
      const length = exchange.headerValues('content-length')[0];
      const { feed } = exchange;
      report({
        socket,
        exchange,
        culprit: blameRequest(exchange) ?? (feed && blamePipe(feed)),
        describe: () => ({
          message:
            `The server answered ${exchange.label()} with ${exchange.status} and ${what} while the request's body` +
            `${length ? ` of ${length} bytes` : ''} was still arriving.${conflicts(exchange)}`,
          event: 'request body left unread',
          stacks: [
            ['response ended at', exchange.origin],
            ['response piped at', feed?.origin],
          ],
          details: { status: exchange.status, rawHeaders: exchange.headers() },
        }),
      });
    }

    return {
      closed(socket, cause) {
        const exchange = answeredEarly(socket);
        if (exchange && breaksUpload(socket, exchange, cause)) unread(socket, exchange, 'closed the connection');
      },

      connectionSwept(socket) {
        const exchange = answeredEarly(socket);
        if (!exchange) return watchUpload(socket);
        const reading = exchange.reading();
        if (!exchange.backedUp || reading === 'read') return;
        suspect(exchange);
        // A request that has been destroyed can never be read again.
        const ms = engine.stalled(
          exchange,
          socket.bytesRead,
          reading === 'none' ? clock.patienceMs : clock.longPatienceMs,
        );
        if (ms !== null) unread(socket, exchange, `has not read ${engine.howLong(ms)}`);
      },
    };
  },
};

function answeredEarly({ owner }: Connection): ServerExchange | null {
  return owner instanceof ServerExchange && owner.earlyAnswer && owner.bodyPending ? owner : null;
}

function breaksUpload(socket: Connection, exchange: ServerExchange, { by, expired, at }: Close): boolean {
  const answer = exchange.earlyAnswer;
  if (!answer || by === 'peer' || isDeliberate(exchange)) return false;
  // The client has hung in its upload until the server's idle timer ran out.
  if (expired) return exchange.backedUp;
  // A close that does not come with the answer is a shutdown, or the end of a grace period.
  const isNodes = socket.stage === 'closing' && exchange.closeAskedBy() !== null;
  if (!isNodes && (closingBeganAt(socket, at) ?? at) - answer.at > RECENT_MS) return false;
  return exchange.backedUp || (!hasLingered(socket, exchange, answer) && isArriving(socket, exchange, answer, at));
}

function isDeliberate(exchange: ServerExchange): boolean {
  const askedBy = exchange.closeAskedBy();
  return exchange.status === 413 ? askedBy !== null : askedBy === 'server' && EVICTIONS.includes(exchange.status);
}

/** The staged close of RFC 9112: the whole answer went out first, and the body was drained for a while. */
function hasLingered(socket: Connection, exchange: ServerExchange, answer: EarlyAnswer): boolean {
  const sentSince = socket.bytesWritten - (answer.bytesWritten ?? 0);
  return sentSince <= TERMINATOR_BYTES && answer.at - exchange.acquiredAt > RECENT_MS && exchange.reading() === 'read';
}

function isArriving(socket: Connection, exchange: ServerExchange, answer: EarlyAnswer, at: number): boolean {
  const { bytesRead } = socket;
  if (bytesRead > answer.bytesRead) return true;
  if (at - exchange.acquiredAt > RECENT_MS) return false;
  // The read that brought the request's head counts too.
  const arrived = bytesRead - (exchange.number === 1 ? 0 : exchange.readBefore);
  return Math.max(arrived, Number(exchange.headerValues('content-length')[0] ?? 0) - arrived) >= LARGE_BODY_BYTES;
}
