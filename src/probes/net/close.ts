// The one place that tells who ended a connection or a request.
import { executionAsyncResource } from 'node:async_hooks';
import type { Closer, Phase } from '../../contract/phase';
import type { Close, CutShort, Loss } from '../../model/close';
import { ClientExchange } from '../../model/exchange';
import { hostAndPort } from '../../model/peer';
import type { Lease } from '../../model/records';
import type { Discard } from '../../model/writes';
import { now } from '../../support/clock';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import { clip } from '../../support/text';
import type { NetSocket } from './socket';
import { discardOn } from './unsent';

/** A peer that answers and closes sooner than this has a protocol of one exchange for each connection. */
const ONE_EXCHANGE_MS = 20;

/** An error that is passed on to a second socket says nothing of that socket's peer. */
const claimedErrors = new WeakSet<object>();

/** For the first `destroy()` of a socket, before the model learns of it. */
export function closeOf(record: NetSocket, error: unknown): Close {
  const at = now();
  const { phase, owner, socket } = record;
  const rawCode = error ? codeOf(error) : null;
  // undici closes healthy sockets with this error as a matter of routine.
  const isRoutine = rawCode === 'UND_ERR_INFO';
  const code = isRoutine ? null : rawCode;
  const syscall = error ? peek(error, 'syscall') : undefined;
  const reset = (code === 'ECONNRESET' || code === 'EPIPE') && syscall !== undefined && claim(error as object);
  // undici answers a GOAWAY by destroying the socket.
  const sentAway = record.multiplexed && code === 'UND_ERR_SOCKET';
  const byPeer = reset || sentAway || record.peerEnded || (code === 'ECONNREFUSED' && socket.connecting);
  const expired =
    !byPeer && (record.emitting === 'timeout' || (isRoutine && peek(error, 'message') === 'socket idle timeout'));
  const by = byPeer ? 'peer' : expired ? 'timeout' : localCloser(phase, code, syscall);
  const loss = record.peer && lossOf(record, by, code, expired);
  return {
    by,
    phase,
    waitedMs: at - Math.max(record.phaseSince, owner?.phaseSince ?? 0),
    at,
    code,
    expired,
    whileWriting: reset && syscall === 'write',
    loss,
    discard: error ? null : discardOn(record),
    cutShort: loss && error && socket.connecting ? cutShortBy(error, at - record.openedAt) : null,
  };
}

/** For a request or a stream that ends while its socket may go on. */
export function closeOfLease(
  { phase, phaseSince }: Pick<Lease, 'phase' | 'phaseSince'>,
  byPeer: boolean,
  code: string | null,
  discard: Discard | null = null,
): Close {
  const at = now();
  const by = byPeer ? 'peer' : localCloser(phase, code, undefined);
  return {
    by,
    phase,
    waitedMs: at - phaseSince,
    at,
    code,
    expired: false,
    whileWriting: false,
    loss: null,
    discard,
    cutShort: null,
  };
}

function localCloser(phase: Phase, code: string | null, syscall: unknown): Closer {
  if (syscall !== undefined) return 'system';
  if (code?.startsWith('HPE_') || code?.startsWith('ERR_SSL_')) return 'protocol';
  return phase !== 'idle' && peek(executionAsyncResource(), '_onTimeout') ? 'timeout' : 'program';
}

function claim(error: object): boolean {
  return !claimedErrors.has(error) && Boolean(claimedErrors.add(error));
}

function lossOf(record: NetSocket, by: Closer, code: string | null, expired: boolean): Loss | null {
  const { owner } = record;
  if (code === 'ABORT_ERR' || code === 'UND_ERR_ABORTED' || record.idle) return null;
  if (record.socket.connecting) return code !== null || expired ? 'failed' : null;
  if (owner instanceof ClientExchange) {
    if (owner.status > 0 && owner.responseComplete) return null;
    if (owner.status >= 400) return 'failed';
    // An event stream or a watch is a lasting connection, and its client redials when it breaks off.
    if (owner.status > 0) return by === 'peer' ? 'dropped' : null;
    return code !== null || by === 'peer' ? 'failed' : null;
  }
  if (record.pool) return code !== null && record.requests === 0 ? 'failed' : null;
  const upgraded = record.requests > 0;
  // After a WebSocket's closing handshake either side may be the first to end.
  if (record.closedByUs) return upgraded && by === 'peer' ? 'dropped' : null;
  if (code === null && by !== 'peer') return null;
  if (record.bytesRead === 0) return 'failed';
  if (now() - record.openedAt >= ONE_EXCHANGE_MS) return 'dropped';
  return code !== null || upgraded ? 'failed' : null;
}

/** Node gives each address but the last a time limit, and lists the outcomes in an AggregateError. */
function cutShortBy(error: unknown, elapsedMs: number): CutShort | null {
  const errors = peek(error, 'errors');
  if (!Array.isArray(errors)) return null;
  const abandoned = errors
    .slice(0, -1)
    .filter((attempt) => codeOf(attempt) === 'ETIMEDOUT')
    .map((attempt) => hostAndPort(clip(String(peek(attempt, 'address'))), Number(peek(attempt, 'port'))));
  return abandoned.length > 0 ? { abandoned, lastCode: codeOf(errors.at(-1)), elapsedMs } : null;
}
