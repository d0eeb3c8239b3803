// What a socket waits for.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Phase } from '../contract/phase';
import type { Wait } from '../contract/snapshot';
import type { Borrow } from '../model/driver-pool';
import type { ClientExchange } from '../model/exchange';
import type { Connection } from '../model/records';
import { allWaitsOn, phaseStartOf } from '../model/waits';
import { peek } from '../support/peek';
import { redactMethod, redactPath } from '../support/redact';
import { streamOf } from './source';

/** A message of which some bytes have moved within this time is flowing. The sweep sees that once a second. */
const FLOWING_MS = 2000;

export interface Timing {
  phase: Phase;
  /** Null if the phase began before the tracer came. */
  waitedMs: number | null;
  /** It waits for something other than its next use. */
  isWaiting: boolean;
}

export function timingOf(socket: Connection, loan: Borrow | undefined, at: number): Timing {
  const { owner, isAdopted } = socket;
  const isQuery = loan?.activity === 'query';
  const phase = isQuery ? 'answer' : !owner && answerOn(socket) ? 'answer' : socket.phase;
  const isOlder = isAdopted && (owner ? owner.number <= 1 : socket.talk === null && socket.requests === 0);
  const since = owner ? phaseStartOf(owner) : socket.phaseSince;
  return {
    phase,
    waitedMs: isOlder ? null : Math.max(0, at - since),
    isWaiting:
      isQuery ||
      phase !== socket.phase ||
      allWaitsOn(socket).some((wait) => wait.since <= Math.max(since, at - FLOWING_MS)),
  };
}

export function waitOf(socket: Connection, loan: Borrow | undefined): Wait {
  const { state } = socket;
  if (state === 'connecting' || state === 'new') return 'connection';
  if (socket.queuedBytes > 0) return 'drain';
  const activity = loan?.activity;
  if (activity === 'query' || activity === 'cursor') return 'query';
  if (activity === 'none') return 'release';
  const response = answerOn(socket);
  if (response) return waitOfServer(response);
  if (socket.owner && 'awaitsServer' in socket.owner) return waitOfClient(socket.owner as ClientExchange);
  if (socket.unreadBytes > 0 && !socket.hasReader) return 'reader';
  if (socket.peerEnded) return 'our-close';
  if (state === 'closing') return 'peer-close';
  if (socket.idle || (socket.pool?.kind === 'driver' && !loan) || peek(streamOf(socket), 'parser'))
    return 'next-request';
  return socket.hasReader || isPiped(socket) || peek(socket, 'multiplexed') ? 'data' : 'nothing';
}

/** Such as `GET /rates`. */
export function requestOn(socket: Connection): string | null {
  const request: IncomingMessage | undefined = answerOn(socket)?.req;
  if (!request) return socket.owner?.label(false) ?? null;
  // Routers cut their prefix off `url`.
  const url = peek(request, 'originalUrl') ?? peek(request, 'url');
  const method = peek(request, 'method');
  return `${redactMethod(typeof method === 'string' ? method : '')} ${typeof url === 'string' ? redactPath(url) : ''}`.trim();
}

function waitOfClient(exchange: ClientExchange): Wait {
  if (exchange.status > 0)
    return exchange.reading() === 'read' ? 'response-body' : exchange.reading() === 'none' ? 'request-end' : 'reader';
  return exchange.awaitsServer ? 'response' : 'request-end';
}

function waitOfServer(response: ServerResponse): Wait {
  const { req: request } = response;
  if (response.headersSent) return 'answer-end';
  return !request.complete && request.readableFlowing ? 'request-body' : 'answer';
}

/** The response that a server is working on. */
function answerOn(socket: Connection): ServerResponse | undefined {
  const message = socket.side === 'server' ? peek(streamOf(socket), '_httpMessage') : undefined;
  return peek(message, 'req') ? (message as ServerResponse) : undefined;
}

function isPiped(socket: Connection): boolean {
  return Boolean(peek(peek(peek(streamOf(socket), '_readableState'), 'pipes'), 'length'));
}
