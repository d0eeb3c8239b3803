import { isOwnDecision } from '../model/close';
import { ClientExchange, type DeadEnd } from '../model/exchange';
import type { Connection } from '../model/records';
import { budget } from '../stacks/budget';
import { firstOutsideNode, nearestOwn } from '../stacks/frame';
import { duration } from '../support/text';
import type { Excuse } from './engine';
import { OWNERSHIP_FAULTS, type Rule } from './rule';
import { blameReader, blameSampled, sentAt, suspect } from './shared/blame';
import { BlockedWriters } from './shared/blocked-writers';
import { WaitingResponses } from './shared/waiting-responses';
import type { Violation } from './violation';

/** A response whose connection closes sooner has held nothing up. */
const BRIEF_MS = 1000;
/** What a client takes in without a reader. */
const BUFFERED_BYTES = 64 * 1024;

const DISCARD =
  'Read or discard the body on every path, also for errors and redirects. With http or another Node stream: ' +
  'res.resume(). With fetch: response.body?.cancel().catch(() => {}), not awaited, and on each clone too. ' +
  'With undici: body.dump(). Abort the request if its body may never end.';
const STOPPED =
  'A reader that gives up partway must destroy or cancel the body: stream.pipeline() does that when its ' +
  'destination closes, and pipe() does not.';
const UNPIPED =
  'When its destination closes, pipe() only lets go of the body. Use stream.pipeline(), which destroys it. ' +
  "If a proxy library does the piping, destroy the upstream response on the 'close' of your own response.";
const FORKED =
  'A body that is cloned, or piped to two streams, moves only as fast as the slower copy. ' +
  'Read the copies at the same time, with Promise.all(), or read the body once and share the result.';

export const unconsumedResponse: Rule = {
  id: 'unconsumed-response',
  severity: 'warning',
  summary: 'A response holds its socket, and nobody reads it.',
  hint: DISCARD,
  hiddenBy: OWNERSHIP_FAULTS,
  hears: ['connectionSwept', 'leaseFailed', 'closed'],

  create(report, engine) {
    const { clock } = engine;
    const waiting = new WaitingResponses(clock);
    const writers = new BlockedWriters(clock);
    const reported = new WeakSet<ClientExchange>();

    const sinceRequest = ({ acquiredAt }: ClientExchange): string =>
      `${duration(clock.now() - acquiredAt)} after the request`;

    function reportOnce(socket: Connection, exchange: ClientExchange, until: string): void {
      if (!reported.has(exchange)) report(unconsumed(socket, exchange, until));
      reported.add(exchange);
    }

    function wait(socket: Connection, exchange: ClientExchange): void {
      const reading = exchange.reading();
      if (reading === 'none' || reading === 'read' || exchange.mayClose) return engine.forget(exchange);
      suspect(exchange);
      exchange.watchReaders?.();
      const taken = exchange.readMark();
      const turns = reading === 'unread' ? waiting.wait(socket, exchange) : 0;
      const pilesUp = waiting.pileUp(exchange);
      const ms = engine.stalled(exchange, `${taken} ${turns}`, pilesUp ? clock.patienceMs : clock.longPatienceMs);
      if (ms === null) return;
      if (!exchange.deadEnd() && writers.mayHoldUp(exchange)) return engine.forget(exchange);
      reportOnce(socket, exchange, `${engine.howLong(ms)}${pilesUp ? ', and such responses keep piling up' : ''}`);
    }

    /** A complete response can still be read after its connection has closed. */
    function awaitLateReader(socket: Connection, exchange: ClientExchange, closer: string): void {
      const deadEnd =
        clock.now() - exchange.answeredAt >= Math.min(BRIEF_MS, clock.patienceMs) ? exchange.deadEnd() : null;
      if (!deadEnd || reported.has(exchange)) return;
      const until = `until ${closer} closed the connection, ${sinceRequest(exchange)}`;
      engine.unless(lateReader(deadEnd, clock.longPatienceMs), unconsumed(socket, exchange, until));
    }

    return {
      connectionSwept(socket) {
        waiting.update(socket);
        if (!(socket.owner instanceof ClientExchange)) return;
        for (const exchange of socket.owners()) wait(socket, exchange as ClientExchange);
      },

      leaseFailed(socket, exchange) {
        if (!exchange?.wasCollected) return;
        waiting.leave(socket, exchange);
        // A small body that was merely still on its way would have freed the socket by itself.
        if (engine.isTiming(exchange) || socket.bytesRead - exchange.readBefore >= BUFFERED_BYTES) {
          reportOnce(socket, exchange, `until it was garbage-collected, ${sinceRequest(exchange)}`);
        }
      },

      closed(socket, close) {
        waiting.update(socket);
        const exchange = socket.owner;
        if (!(exchange instanceof ClientExchange) || isOwnDecision(close)) return;
        if (!exchange.responseComplete || exchange.lastOnConnection) return;
        awaitLateReader(socket, exchange, close.by === 'peer' ? 'the server' : 'a timeout');
      },
    };
  },
};

function lateReader({ untouched }: DeadEnd, withinMs: number): Excuse {
  return { withinMs, check: () => (untouched() ? 'missing' : 'came') };
}

function unconsumed(socket: Connection, exchange: ClientExchange, until: string): Violation {
  const { fork, pipedAt } = exchange.deadEnd() ?? {};
  // A proxy library sends and pipes by itself, so no caller of the program's is to be looked for.
  const relay = pipedAt && firstOutsideNode(pipedAt);
  const culprit =
    (fork && blameSampled(fork.origin, budget.pipe, nearestOwn)) ??
    (relay && { own: exchange.origin, otherwise: relay });
  const subject = `${exchange.status} response to ${exchange.label()}`;
  return {
    socket,
    exchange,
    ...(culprit ? { culprit } : blameReader(exchange)),
    describe: () => ({
      message: fork
        ? `One copy of the ${subject} has been left unread ${until}. It holds up the other copy and the socket.`
        : `The ${subject} has held its socket unread ${until}.`,
      event: 'response still unread',
      hint: fork ? FORKED : pipedAt ? UNPIPED : exchange.readMark() === 0 ? DISCARD : `${DISCARD} ${STOPPED}`,
      stacks: [['body copied at', fork?.origin], sentAt(exchange), ['piped at', pipedAt]],
      details: { status: exchange.status, rawHeaders: exchange.headers(), trailers: exchange.trailerNames ?? [] },
    }),
  };
}
