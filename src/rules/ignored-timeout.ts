import { ClientExchange } from '../model/exchange';
import type { Connection } from '../model/records';
import type { FiredTimeout, StalledWork, TimeoutHolder } from '../model/timeout';
import { budget } from '../stacks/budget';
import { firstOutsideNode, nearestOwn } from '../stacks/frame';
import { duration } from '../support/text';
import type { Rule } from './rule';
import { blameOpening, blameRequest, openedAt, sentAt, suspect } from './shared/blame';
import { slowWork } from './shared/slow-work';
import type { Culprit } from './violation';

const NAMES: Record<TimeoutHolder, string> = {
  socket: "The socket's timeout",
  request: "The request's timeout",
  agent: "The agent's timeout",
  server: "The server's timeout",
  'tls-server': "The server's handshakeTimeout",
  stream: "The stream's timeout",
  session: "The session's timeout",
};

const STATES: Record<StalledWork, string> = {
  connect: 'gone on connecting',
  handshake: 'gone on waiting for the TLS handshake',
  write: 'gone on waiting for the peer to read',
  answer: 'gone on waiting for an answer',
  body: 'gone on waiting for the rest of the response',
  'own-answer': 'stayed unanswered',
  idle: 'stayed open and silent',
};

const END_REQUEST = "req.on('timeout', () => req.destroy(new Error('timed out')))";

const HINTS: Record<TimeoutHolder, string> = {
  socket:
    "A timeout only emits an event. End the wait yourself: socket.on('timeout', () => socket.destroy(new Error('timed out'))), " +
    "with a listener for 'error'.",
  request: `A timeout only emits an event. End the request yourself: ${END_REQUEST}, with a listener for 'error'.`,
  agent: `An agent's timeout closes idle sockets only. End each request yourself: ${END_REQUEST}, with a listener for 'error'.`,
  server:
    "Node destroys a socket that times out only if nobody listens for 'timeout'. The listener is given the socket: " +
    'call socket.destroy() there.',
  'tls-server':
    "handshakeTimeout only emits an event. Close the socket yourself: server.on('tlsClientError', (error, socket) => socket.destroy()).",
  stream:
    "A timeout only emits an event. End the stream yourself: stream.on('timeout', () => stream.destroy(new Error('timed out'))), " +
    "with a listener for 'error'.",
  session:
    "A timeout only emits an event, and close() waits for open streams. Use session.on('timeout', () => session.destroy()).",
};

export const ignoredTimeout: Rule = {
  id: 'ignored-timeout',
  severity: 'warning',
  summary: 'A timeout fires, nothing ends the socket, and the work stays hung.',
  hint: "A timeout only emits 'timeout'. Destroy the request or the socket in a listener for that event.",
  hiddenBy: ['use-after-release', 'orphaned-pipe', 'short-body', 'double-upgrade'],
  hears: ['timedOut', 'connectionSwept'],

  create(report, engine) {
    const { clock } = engine;
    const fired = new WeakMap<Connection, Set<FiredTimeout>>();

    function hung(socket: Connection, timeout: FiredTimeout, hungMs: number): void {
      const { ms, holder, work, heard, origin, exchange } = timeout;
      report({
        socket,
        ...(exchange && { exchange }),
        culprit: blame(socket, timeout),
        describe: () => ({
          message:
            `${NAMES[holder]} of ${duration(ms)} fired, and ${heard ? 'its listener ended nothing' : 'nothing acted on it'}. ` +
            `${exchange?.label() ?? 'The connection'} has ${STATES[work]} ${engine.howLong(hungMs)}.`,
          event: 'timed out, and still open',
          hint: HINTS[holder],
          stacks: [
            ['timeout set at', origin],
            exchange instanceof ClientExchange ? sentAt(exchange) : openedAt(socket),
          ],
          details: { timeoutMs: ms, stalledMs: hungMs, heard },
        }),
      });
    }

    function waits(socket: Connection, timeout: FiredTimeout): boolean {
      if (timeout.outcome() !== 'waiting') return false;
      const ms = engine.stalled(timeout, null, clock.longPatienceMs);
      if (ms === null) return true;
      if (timeout.isDeadline) hung(socket, timeout, ms);
      else engine.awaitExcuse(slowWork(clock, timeout.outcome), (furtherMs) => hung(socket, timeout, ms + furtherMs));
      return false;
    }

    return {
      timedOut(socket, timeout) {
        if (!timeout.origin) budget.timeout.focus();
        if (timeout.exchange instanceof ClientExchange) suspect(timeout.exchange);
        fired.set(socket, (fired.get(socket) ?? new Set<FiredTimeout>()).add(timeout));
      },

      connectionSwept(socket) {
        const timeouts = fired.get(socket);
        if (!timeouts) return;
        for (const timeout of timeouts) if (!waits(socket, timeout)) timeouts.delete(timeout);
      },
    };
  },
};

function blame(socket: Connection, { holder, origin, exchange }: FiredTimeout): Culprit {
  const setter = origin && (holder === 'socket' ? firstOutsideNode(origin) : nearestOwn(origin));
  if (exchange instanceof ClientExchange) return { own: setter && [setter], otherwise: blameRequest(exchange) };
  return setter ?? blameOpening(socket);
}
