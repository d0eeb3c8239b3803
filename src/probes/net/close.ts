// The one place that tells who ended a connection or a request.
import { executionAsyncResource } from 'node:async_hooks';
import type { Closer, Phase } from '../../contract/phase';
import { closeBehind } from '../../model/bad-end';
import { MOMENT_MS } from '../../model/clock';
import type { Close, CutShort, Loss } from '../../model/close';
import { ClientExchange } from '../../model/exchange';
import { hostAndPort } from '../../model/peer';
import type { Lease } from '../../model/records';
import { phaseStartOf } from '../../model/waits';
import type { Discard } from '../../model/writes';
import { coarseNow, now } from '../../support/clock';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import { clip } from '../../support/text';
import type { NetSocket } from './socket';
import { discardOn } from './unsent';

/** A peer that answers and closes sooner than this has a protocol of one exchange for each connection. */
const ONE_EXCHANGE_MS = 20;

/** The kernel's reasons for giving up on a connection. A file's error may have the same `syscall`. */
const NETWORK_FAULTS = [
  'ETIMEDOUT',
  'EHOSTUNREACH',
  'EHOSTDOWN',
  'ENETUNREACH',
  'ENETDOWN',
  'ENETRESET',
  'ECONNABORTED',
  'ENOBUFS',
  'ENOTCONN',
];
/** The starts of the codes by which a parser or TLS refuses what came in. */
const REFUSALS = [
  'HPE_',
  'HTTPParserError',
  'ERR_SSL_',
  'EPROTO',
  'ERR_TLS_CERT_',
  'ERR_HTTP2_ERROR',
  'UND_ERR_HEADERS_OVERFLOW',
  'WS_ERR_',
];
/** These come of a timer, though not always from within its callback. */
const TIMEOUTS = [
  'TimeoutError',
  'UND_ERR_CONNECT_TIMEOUT',
  'UND_ERR_HEADERS_TIMEOUT',
  'UND_ERR_BODY_TIMEOUT',
  'ERR_HTTP_REQUEST_TIMEOUT',
  'ERR_TLS_HANDSHAKE_TIMEOUT',
];
/** The parser's word for a message that the peer has cut off. */
export const CUT_OFF = 'HPE_INVALID_EOF_STATE';

/** Node's HTTP is closing it after the last response, with nothing left over. There is nothing to judge in that. */
export function isSpent(record: NetSocket): boolean {
  const { owner } = record;
  if (!record.destroysItself || record.writeState.length > 0) return false;
  if (record.previousOwner !== null || record.parting !== null || record.emitting !== null) return false;
  return owner === null
    ? record.idle && Boolean(record.socket.parser)
    : owner instanceof ClientExchange && owner.mayClose;
}

export function closeOfSpent({ peerEnded }: NetSocket): Close {
  return plainClose(peerEnded ? 'peer' : 'program', 'idle', 0, coarseNow(), null, null);
}

/** For the first `destroy()` of a socket, before the model learns of it, or for what settles its fate before that. */
export function closeOf(record: NetSocket, error: unknown): Close {
  const at = error || !record.idle ? now() : coarseNow();
  const { owner, socket } = record;
  const rawCode = error ? codeOf(error) : refusedCertificate(record);
  // undici closes healthy sockets with this error as a matter of routine.
  const isRoutine = rawCode === 'UND_ERR_INFO';
  const code = isRoutine ? null : rawCode;
  const isOwn = Boolean(error) && !isPassedOn(record, error);
  const ownSyscall = isOwn ? peek(error, 'syscall') : undefined;
  const lastAttempt = isOwn && ownSyscall === undefined ? lastAttemptOf(error) : undefined;
  const syscall = lastAttempt ? 'connect' : ownSyscall;
  const cause = isOwn
    ? causeOf(record, lastAttempt ?? error, lastAttempt ? codeOf(lastAttempt) : (rawCode ?? ''), syscall)
    : code !== null && !error
      ? 'protocol'
      : null;
  // undici answers a GOAWAY by destroying the socket.
  const sentAway = record.multiplexed && code === 'UND_ERR_SOCKET';
  const byPeer = cause === 'peer' || sentAway || (record.peerEnded && cause !== 'protocol');
  const expired =
    !byPeer && (record.emitting === 'timeout' || (isRoutine && peek(error, 'message') === 'socket idle timeout'));
  const phase = phaseAtClose(record, cause, syscall, code);
  const by = byPeer ? 'peer' : expired ? 'timeout' : (cause ?? localCloser(record, phase, error));
  const loss = record.peer && lossOf(record, by, code, expired);
  return {
    by,
    phase,
    waitedMs: Math.max(
      0,
      (record.peerEnded ? record.peerEndedAt : at) - Math.max(record.phaseSince, owner?.phaseSince ?? 0),
    ),
    at,
    code,
    expired,
    whileWriting: cause === 'peer' && syscall === 'write',
    loss,
    discard: error ? null : discardOn(record),
    cutShort: loss && lastAttempt && socket.connecting ? cutShortBy(error, at - record.openedAt) : null,
    loggedAs: null,
  };
}

/** For a request or a stream that ends while its socket may go on. Without `by`, it was somebody in this process. */
export function closeOfLease(
  lease: Pick<Lease, 'phase' | 'phaseSince' | 'socket'>,
  by: Closer | null,
  code: string | null,
  { error, discard = null }: { error?: unknown; discard?: Discard | null } = {},
): Close {
  const at = now();
  const { phase } = lease;
  const closer =
    by ??
    (error && isRefusal(codeOf(error)) ? 'protocol' : localCloser(lease.socket as NetSocket | null, phase, error));
  return plainClose(closer, phase, at - phaseStartOf(lease), at, code, discard);
}

function plainClose(
  by: Closer,
  phase: Phase,
  waitedMs: number,
  at: number,
  code: string | null,
  discard: Discard | null,
): Close {
  return {
    by,
    phase,
    waitedMs,
    at,
    code,
    expired: false,
    whileWriting: false,
    loss: null,
    discard,
    cutShort: null,
    loggedAs: null,
  };
}

function isPassedOn({ badEnd }: NetSocket, error: unknown): boolean {
  const earlier = closeBehind(error);
  return earlier !== undefined && earlier !== badEnd;
}

/** Node tries each address of a host in turn. */
function lastAttemptOf(error: unknown): unknown {
  const errors = peek(error, 'errors');
  const last: unknown = Array.isArray(errors) ? errors.at(-1) : undefined;
  return peek(last, 'syscall') === 'connect' ? last : undefined;
}

/** Null for an error of the program's. */
function causeOf(record: NetSocket, error: unknown, code: string, syscall: unknown): Closer | null {
  if (record.lookup === 'failed') return 'system';
  if (syscall !== undefined && (code === 'ECONNRESET' || code === 'EPIPE' || code === 'ECONNREFUSED')) return 'peer';
  // No bytes come with the peer's FIN, so a parser that objects to it has had its message cut off.
  if (code === 'HTTPParserError' && record.emitting === 'end') return 'peer';
  if (isRefusal(code) || code === refusedCertificate(record)) return 'protocol';
  // A driver may dress its own timeout as the kernel's, but gives it no number.
  const isKernels = typeof peek(error, 'errno') === 'number' && !isInTimer();
  return isKernels && (syscall === 'connect' || syscall === 'bind' || NETWORK_FAULTS.includes(code)) ? 'system' : null;
}

function isRefusal(code: string): boolean {
  return code !== CUT_OFF && REFUSALS.some((start) => code.startsWith(start));
}

/** Node judges the peer's certificate as the socket emits `'secure'`. A server then destroys it with no error. */
function refusedCertificate({ emitting, socket }: NetSocket): string | null {
  const code = emitting === 'secure' ? socket.authorizationError : undefined;
  return typeof code === 'string' ? codeOf({ code }) : null;
}

function phaseAtClose(record: NetSocket, cause: Closer | null, syscall: unknown, code: string | null): Phase {
  // By now Node no longer shows the socket as connecting.
  if (syscall === 'connect' && cause !== null) return 'connect';
  if (cause === 'protocol' && record.emitting === 'secure') return 'tls';
  // Nor does it still count the bytes of a write that has failed.
  if (syscall === 'write' && cause === 'peer' && record.dialPhase === null) return 'send';
  const { phase } = record;
  const hasBadHead =
    phase === 'idle' && code !== null && (code.startsWith('HPE_') || code === 'ERR_HTTP_REQUEST_TIMEOUT');
  return hasBadHead && record.side === 'server' && record.bytesRead > 0 ? 'body' : phase;
}

function localCloser(record: NetSocket | null, phase: Phase, error: unknown): Closer {
  if (error && (TIMEOUTS.includes(codeOf(error)) || codeOf(peek(error, 'cause')) === 'TimeoutError')) return 'timeout';
  if (phase === 'idle' && !error) return 'program';
  // A library may answer a 'timeout' through a promise or two.
  const hasJustExpired = record !== null && record.expiredAt > 0 && now() - record.expiredAt < MOMENT_MS;
  return hasJustExpired || isInTimer() ? 'timeout' : 'program';
}

function isInTimer(): boolean {
  // Not by its callback, which is gone once that has cleared its own timer.
  return peek(executionAsyncResource(), '_idleTimeout') !== undefined;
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
