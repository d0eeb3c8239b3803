import type { Close } from '../model/close';
import type { ClientExchange } from '../model/exchange';
import type { Connection } from '../model/records';
import { duration } from '../support/text';
import { OWNERSHIP_FAULTS, type Rule } from './rule';
import { blameRequest, sentAt } from './shared/blame';
import { conflicts, hadTimeToRead, headerLines, howItClosed, idleLimitsMs, metStaleSocket } from './shared/evidence';
import { FailedRequests } from './shared/failed-requests';
import { FlakyPeers } from './shared/flaky-peers';
import { isUnframed, unframedBody } from './shared/unframed-body';
import type { Violation } from './violation';

/** No idle timeout is shorter. */
const SHORTEST_LIMIT_MS = 50;
/** A retry that waits in a queue can take as long as a shorter pause. */
const SHORTEST_ROUND_MS = 150;
/** A server's timer starts before ours, and a close takes time to arrive, so this share of its limit is enough. */
const NEAR_LIMIT = 0.8;
/** One or two may be restarts. */
const OCCASIONS = 3;
/** For closes that an idle limit does not explain, such as those of a proxy or of a limit on requests. */
const UNEXPLAINED_OCCASIONS = 5;

const RETRY =
  "Retry an idempotent request that fails before any response, more than once, as the pool's other sockets may be stale too.";

export const staleKeepAlive: Rule = {
  id: 'stale-keep-alive',
  severity: 'warning',
  summary: 'A request is sent on a kept-alive socket that the server has just closed.',
  hint: `Keep the client's idle timeout below the server's. ${RETRY}`,
  hiddenBy: [...OWNERSHIP_FAULTS, 'unsolicited-data', 'stale-keep-alive'],
  hears: ['leaseFailed'],

  create(report, engine) {
    const failures = new FailedRequests(report, engine);
    const flakyPeers = new FlakyPeers(engine);
    return {
      leaseFailed(socket, exchange, cause) {
        if (!exchange || cause.by !== 'peer') return;
        flakyPeers.notice(socket, exchange, cause);
        if (!metStaleSocket(socket, exchange, cause)) return;
        const { previousOwner } = socket;
        if (isUnframed(previousOwner)) {
          return report(unframedBody(socket, previousOwner, `${howItClosed(cause)} under ${exchange.label()}`));
        }
        const idleMs = exchange.idleBeforeMs;
        const limitMs = announcedLimitMs(socket);
        const idledOut = idleMs >= (limitMs === null ? SHORTEST_LIMIT_MS : NEAR_LIMIT * limitMs);
        // A server that has just promised to keep the connection has more likely failed over this very request.
        // A reset says that it did not read the request.
        const wasReset = cause.code === 'ECONNRESET' || cause.code === 'EPIPE';
        const mayBeAtWork = idleMs < SHORTEST_LIMIT_MS || (!idledOut && hadTimeToRead(socket, exchange, cause));
        const isDoubtful = limitMs !== null && mayBeAtWork && !wasReset;
        failures.judge(
          {
            socket,
            exchange,
            // With no idling, only a limit on requests is a pattern, and that strikes at the same one each time.
            cause: idledOut ? 'idle' : idleMs < SHORTEST_LIMIT_MS ? `request ${exchange.number}` : 'early',
            hasOtherCause: idledOut && limitMs !== null ? undefined : flakyPeers.dropsNewOnesToo(socket),
            systematicAt: idledOut ? OCCASIONS : UNEXPLAINED_OCCASIONS,
            retry: isDoubtful
              ? null
              : { path: exchange.path, roundMs: idledOut && idleMs >= SHORTEST_ROUND_MS ? idleMs : undefined },
          },
          (proof) => stale(socket, exchange, cause, proof),
        );
      },
    };
  },
};

function announcedLimitMs({ previousOwner }: Connection): number | null {
  const limits = idleLimitsMs(previousOwner);
  return limits.length > 0 ? Math.min(...limits) : null;
}

function stale(socket: Connection, exchange: ClientExchange, cause: Close, proof: string): Violation {
  return {
    socket,
    exchange,
    culprit: blameRequest(exchange),
    describe() {
      const { previousOwner } = socket;
      const idleMs = exchange.idleBeforeMs;
      const announced = headerLines(previousOwner, 'keep-alive')[0];
      const hints = conflicts(previousOwner) || ` It had announced ${announced ? `"${announced}"` : 'no idle limit'}.`;
      return {
        message:
          `The server ${howItClosed(cause)} just as ${exchange.label()} reused a socket ` +
          `that had been idle for ${duration(idleMs)}.${hints} ${proof}`,
        event: 'no response',
        hint: `${advise(socket, exchange)} ${RETRY}`,
        stacks: [sentAt(exchange)],
        details: {
          idleMs,
          serverLimitMs: announcedLimitMs(socket),
          code: cause.code,
          rawHeaders: previousOwner?.headers() ?? [],
        },
      };
    },
  };
}

function advise(socket: Connection, exchange: ClientExchange): string {
  const idleMs = exchange.idleBeforeMs;
  const limitMs = announcedLimitMs(socket);
  if (limitMs !== null && idleMs >= NEAR_LIMIT * limitMs) {
    const why =
      new Set(idleLimitsMs(socket.previousOwner)).size > 1
        ? 'Clients read only the first Keep-Alive header, so have the server send one.'
        : 'If it is already, look for a blocked event loop, which keeps the idle timer from running.';
    return `${letGoBefore(socket, exchange, `the server's limit of ${duration(limitMs)}`)} ${why}`;
  }
  const closer = limitMs === null ? 'The server' : `In spite of its ${duration(limitMs)}, the server or a proxy`;
  if (idleMs < SHORTEST_LIMIT_MS)
    return `${closer} dropped a connection in use: look for a restart or a request limit.`;
  return `${closer} closes idle connections within ${duration(idleMs)}, and perhaps much sooner. ${letGoBefore(socket, exchange, 'its real limit')}`;
}

function letGoBefore({ pool }: Connection, exchange: ClientExchange, limit: string): string {
  if (pool?.kind === 'http2-session') {
    return `Close the session from a session.setTimeout() below ${limit}, and connect anew for the next request.`;
  }
  if (pool?.kind !== 'dispatcher') return `Set the agent's timeout option below ${limit}.`;
  return exchange.overHttp2
    ? `Close and replace the dispatcher before it has idled for ${limit}: undici 6 and 7 keep an HTTP/2 connection for ever.`
    : `Set the dispatcher's keepAliveTimeout and keepAliveMaxTimeout below ${limit}.`;
}
