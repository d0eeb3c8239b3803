// Which request has a socket, and which pool.
import { coarseNow } from '../support/clock';
import { headerNames, type RawHeaders } from '../support/redact';
import { awaitedAnswers, inbound, noticeAnswer } from './answers';
import type { Close } from './close';
import { events } from './events';
import { ClientExchange } from './exchange';
import { seriesOf } from './peer';
import { targetOf } from './proxy';
import type { Connection, Exchange, Pool } from './records';
import { watchPool } from './registry';
import { awaitedRetries, noticeRetry } from './retries';
import { note, Step } from './timeline';

/** A client's request takes the socket. */
export function acquire(socket: Connection, exchange: ClientExchange): void {
  const at = coarseNow();
  const { idleSince, previousOwner } = socket;
  // A socket that goes straight to its server is asked once, when it enters its pool.
  if (socket.target || socket.requests === 0 || socket.pool !== exchange.pool) {
    socket.target = targetOf(socket.peer, exchange);
  }
  const series = seriesOf(socket.target ?? socket.peer);
  if (socket.requests > 0) series.reused++;
  else series.fresh++;

  join(socket, exchange, Step.acquired, at);
  exchange.readBefore = idleSince >= 0 ? socket.readWhenIdle : socket.stage === 'connecting' ? 0 : socket.bytesRead;

  if (idleSince >= 0 && previousOwner && previousOwner.status > 0) exchange.idleBeforeMs = at - idleSince;

  if (awaitedRetries.size > 0) noticeRetry(exchange);
  const { pool } = exchange;
  if (socket.pool !== pool) enterPool(socket, pool);
  if (!pool) return;
  pool.inFlight++;
  pool.acquisitions++;
}

/** A server has read a request's head. */
export function receive(socket: Connection, exchange: Exchange): void {
  join(socket, exchange, Step.request, coarseNow());
  inbound.received++;
  inbound.inFlight++;
  // It is needed only to tell whether a body is arriving.
  if (exchange.method !== 'GET') exchange.readBefore = socket.bytesRead;
}

function join(socket: Connection, exchange: Exchange, step: number, at: number): void {
  exchange.socket = socket;
  exchange.number = ++socket.requests;
  exchange.acquiredAt = exchange.phaseSince = at;
  socket.idleSince = -1;
  socket.dialledFor = null;
  note(socket, step, at, exchange.number);

  const first = socket.owner;
  if (first?.previous) {
    exchange.previous = first.previous;
    first.previous = first.previous.next = exchange;
  } else {
    socket.owner = exchange.previous = exchange;
  }
}

export function responded(socket: Connection, exchange: ClientExchange, status: number, headers: RawHeaders): void {
  exchange.status = status;
  exchange.rawHeaders = headers;
  exchange.answeredAt = exchange.phaseSince = coarseNow();
  note(socket, Step.response, exchange.answeredAt, exchange.number, status);
}

export function gotTrailers(socket: Connection, exchange: ClientExchange, trailers: RawHeaders): void {
  if (trailers.length === 0 || exchange.trailerNames) return;
  exchange.trailerNames = headerNames(trailers);
  note(socket, Step.trailers, coarseNow(), exchange.number);
}

/** The exchange is over. The socket is idle if it has no other, and if somebody keeps it for the next one. */
export function release(socket: Connection, exchange: Exchange): void {
  if (!exchange.previous) return;
  const at = coarseNow();
  const isClient = exchange instanceof ClientExchange;
  note(socket, isClient ? Step.released : Step.response, at, exchange.number, exchange.status);
  leave(socket, exchange);
  exchange.letGo();
  socket.rounds++;
  if (!isClient) inbound.answered++;
  if (!isClient && awaitedAnswers.size > 0) noticeAnswer(exchange);
  if (isClient) socket.previousOwner = socket.pool && exchange;
  if (socket.owner || (isClient && !socket.pool)) return;
  socket.idleSince = socket.phaseSince = at;
  if (!socket.pool) return;
  socket.readWhenIdle = socket.bytesRead;

  if (socket.pool.inFlight === 0) watchPool(socket.pool);
}

function leave(socket: Connection, exchange: Exchange): void {
  const { next, previous } = exchange;
  if (socket.owner === exchange) socket.owner = next;
  else if (previous) previous.next = next;
  const follower = next ?? socket.owner;
  if (follower) follower.previous = previous;
  exchange.next = exchange.previous = null;
  if (!(exchange instanceof ClientExchange)) inbound.inFlight--;
  else if (exchange.pool) exchange.pool.inFlight--;
}

export function enterPool(socket: Connection, pool: Pool | null): void {
  if (socket.pool) socket.pool.sockets--;
  socket.pool = pool;
  if (!pool) return;
  pool.sockets++;
  pool.peer = socket.peer;
}

/** The socket belongs to whoever took it: after an upgrade, a CONNECT or `'agentRemove'`. */
export function leavePool(socket: Connection): void {
  if (socket.pool || socket.idle) note(socket, Step['left-pool'], coarseNow());
  enterPool(socket, null);
  socket.previousOwner = socket.proxy = null;
  socket.idleSince = -1;
}

export function fail(socket: Connection, exchange: ClientExchange, close: Close): void {
  if (exchange.close) return;
  exchange.close = close;
  if (socket.stage !== 'connecting') events.leaseFailed(socket, exchange, close);
}

/** The socket is destroyed under its requests and its pool. */
export function abandon(socket: Connection, close: Close): void {
  while (socket.owner) {
    const exchange = socket.owner;
    if (exchange instanceof ClientExchange && (close.code !== null || !exchange.mayClose || close.by === 'peer')) {
      if (exchange.phase === 'body') note(socket, Step['cut-off'], close.at, exchange.number);
      fail(socket, exchange, close);
    }
    leave(socket, exchange);
    socket.previousOwner = exchange;
  }
  enterPool(socket, null);
  socket.idleSince = -1;
}

/** Stops following HTTP on the socket, for when a probe can no longer be trusted to see all of it. */
export function disown(socket: Connection): void {
  while (socket.owner) leave(socket, socket.owner);
  leavePool(socket);
}
