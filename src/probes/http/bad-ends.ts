// The failures of Node's HTTP client that its socket does not show.
import { attribute, closeBehind } from '../../model/bad-end';
import { endBadly } from '../../model/life-observer';
import { peerAt } from '../../model/peer';
import { codeOf } from '../../support/redact';
import type { RawClientRequest } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { judgeError, placesOf } from '../net/bad-ends';
import { closeOfLease } from '../net/close';
import { recordOf } from '../net/socket';
import { requestOf } from './request';

export function hookRequestFailures(probe: Probe, requests: object): void {
  probe.before('ClientRequest.destroy', requests, onDestroy);
  // `socket hang up` and a parser's error never pass through the socket.
  probe.subscribe('http.client.request.error', ({ request, error }) => {
    const record = request.socket && recordOf(request.socket);
    if (record?.badEnd && closeBehind(error)) return;
    const told = requestOf(request)?.badEnd;
    if (told) attribute(error, told);
    else if (record) judgeError(record, error);
  });
}

/** Its agent has failed by itself, as that of a proxy does when it is refused a tunnel. */
export function noticeAgentError(request: RawClientRequest, error: unknown): void {
  if (!closeBehind(error)) giveUp(request, error, false);
}

function onDestroy(request: RawClientRequest, error: unknown): void {
  giveUp(request, error, true);
}

/** An agent with no limit has no queue: it is making the connection, as that of a proxy does. */
function hasQueue({ agent }: RawClientRequest): boolean {
  const { maxSockets = Infinity, maxTotalSockets = Infinity } = agent ?? {};
  return Math.min(maxSockets, maxTotalSockets) < Infinity;
}

/** Node destroys the socket of any other request, and that tells. */
function giveUp(request: RawClientRequest, error: unknown, mayBeQueued: boolean): void {
  const exchange = request.socket || request.destroyed ? undefined : requestOf(request);
  if (!exchange || exchange.badEnd) return;
  const { socket, phaseSince, pool } = exchange;
  const phase = socket ? exchange.phase : mayBeQueued && hasQueue(request) ? 'queue' : 'connect';
  const code = error ? codeOf(error) : 'ECONNRESET';
  const close = closeOfLease({ phase, phaseSince, socket }, null, code, { error });
  const server = exchange.askedFor();
  const peer = server && peerAt(server.address, server.port);
  exchange.badEnd = endBadly({
    close,
    code,
    error,
    socket,
    lease: exchange,
    endedAt: placesOf(null, close),
    peer,
    pool,
  });
}
