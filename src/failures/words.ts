// A failure in one sentence: who did what, and when.
import type { Likeness } from '../contract/failure';
import { SWITCHING_PROTOCOLS } from '../model/exchange';
import type { Phase } from '../contract/phase';
import type { Facts } from './facts';

export type Scene = Likeness & Facts;

export const TOO_LARGE_TO_SEND = 'NGHTTP2_FRAME_SIZE_ERROR';
export const OVER_A_LIMIT = 'NGHTTP2_ENHANCE_YOUR_CALM';
export const WRONG_LENGTH = 'UND_ERR_REQ_CONTENT_LENGTH_MISMATCH';

/** Such as `600 ms` or `60.0 s`. */
export function span(ms: number): string {
  return ms < 1000
    ? `${Math.round(ms)} ms`
    : ms < 600_000
      ? `${(ms / 1000).toFixed(1)} s`
      : `${Math.round(ms / 60_000)} min`;
}

export function sentenceOf(scene: Scene): string {
  const time = `${scene.waitedLonger ? 'at least ' : ''}${span(scene.waitedMs)}`;
  if (scene.phase === 'listen')
    return `The server could not ${LISTEN_FAULTS[scene.code ?? ''] ?? 'listen at this address'}.`;
  const own = CODE_SENTENCES[scene.code ?? ''];
  if (own) return own;
  if (metEndedSession(scene))
    return `${scene.by === 'peer' ? 'The peer had closed the HTTP/2 session' : 'The HTTP/2 session had been closed on this side'} before the request was made, so it was never sent.`;
  if (scene.by === 'nobody') return `${waitOf(scene, time)}.`;
  // A WebSocket has no phases to speak of.
  if (scene.code?.startsWith('WS_')) return `${deedOf(scene)}.`;
  const moment = (scene.side === 'client' ? clientMoment : serverMoment)(scene, time);
  return `${deedOf(scene)} ${moment}.${backgroundOf(scene)}`;
}

export function metEndedSession({ phase, code }: Scene): boolean {
  return phase === 'queue' && (code === 'ERR_HTTP2_INVALID_SESSION' || code === 'ERR_HTTP2_GOAWAY_SESSION');
}

/** The faults of a request itself, which no phase explains. */
const CODE_SENTENCES: Partial<Record<string, string>> = {
  [TOO_LARGE_TO_SEND]: "HTTP/2 in this process would not send the request's headers, for their size.",
  [OVER_A_LIMIT]:
    'HTTP/2 reset the stream for a limit. Node does not show whether that was on this side or on the other.',
  [WRONG_LENGTH]: "undici in this process gave up the request, since its body's length is not its Content-Length.",
};

const LISTEN_FAULTS: Partial<Record<string, string>> = {
  EADDRINUSE: 'listen, since the address is in use',
  EACCES: 'listen, since this user may not have the address',
  EADDRNOTAVAIL: "listen, since the address is not one of this machine's",
  EMFILE: 'listen or accept, since the process has run out of file descriptors',
};

const SYSTEM_FAULTS: Partial<Record<string, string>> = {
  ENOTFOUND: 'The resolver found no such name',
  EAI_AGAIN: 'The resolver got no usable answer from its DNS server',
  ETIMEDOUT: 'The kernel gave up on a peer that acknowledged nothing',
  EHOSTUNREACH: 'The kernel found no way to the host',
  ENETUNREACH: "The kernel found no route to the host's network",
  EMFILE: 'The process had run out of file descriptors',
  EADDRNOTAVAIL: 'The kernel had no local address or port to dial from',
  ENOENT: 'The kernel found no socket file at this path',
  EACCES: 'The kernel denied access to this address',
};

/** Who did what. */
function deedOf({ by, side, code, subject, phase, tlsReason, request, wasReset }: Scene): string {
  const other = side === 'client' ? 'peer' : 'client';
  const ours =
    phase === 'queue' || (side === 'client' && request)
      ? request
        ? 'the request'
        : 'the call'
      : subject === 'stream'
        ? 'the stream'
        : 'the connection';
  if (by === 'program') return `This process ended ${ours}`;
  if (by === 'timeout') return `A timeout in this process ended ${ours}`;
  if (by === 'system')
    return SYSTEM_FAULTS[code ?? ''] ?? (phase === 'dns' ? 'The resolver failed' : 'The kernel failed the connection');
  if (by === 'protocol') {
    if (tlsReason?.includes('alert')) return `The ${other} refused TLS with an alert (${tlsReason})`;
    if (cannotStartTls(code)) return `TLS could not start with this process's options (${tlsReason})`;
    if (isCertificateFault(code)) return `TLS refused the ${other}'s certificate (${code})`;
    if (tlsReason ?? phase === 'tls') return `TLS refused what the ${other} sent${tlsReason ? ` (${tlsReason})` : ''}`;
    const parser = code?.startsWith('WS_ERR_') ? 'WebSocket' : code === 'ERR_HTTP2_ERROR' ? 'HTTP/2' : 'HTTP';
    return `The ${parser} parser refused what the ${other} sent`;
  }
  if (code?.startsWith('WS_CLOSE_')) return `The ${other} closed the WebSocket with code ${code.slice(-4)}`;
  if (code === 'ERR_HTTP2_SESSION_ERROR') return `The ${other} ended the session for an error, with a GOAWAY,`;
  if (code === 'ECONNREFUSED') return 'The peer refused the connection';
  if (code === 'ERR_HTTP2_STREAM_ERROR' || code === 'NGHTTP2_CANCEL') return `The ${other} reset the stream`;
  return `The ${other} ${wasReset ? 'reset' : 'closed'} the connection`;
}

export function cannotStartTls(code: string | null): boolean {
  return code === 'ERR_SSL_NO_PROTOCOLS_AVAILABLE' || code === 'ERR_SSL_NO_CIPHERS_AVAILABLE';
}

export function isCertificateFault(code: string | null): boolean {
  return code !== null && !code.startsWith('ERR_SSL_') && /CERT|UNABLE_TO_|_CA$|SIGNATURE/.test(code);
}

function clientMoment({ by, phase, subject, status, heardSome, neverWrote }: Scene, time: string): string {
  const isHttp = subject !== 'connection';
  const moments: Record<Phase, string> = {
    listen: '',
    queue: `after it had waited ${time} in the pool's queue, before anything was sent`,
    dns: `${time} into the lookup of the name`,
    connect: `${time} into the attempt to connect`,
    tls: `${time} into the TLS handshake`,
    send: `${time} into sending${isHttp ? ' the request' : ''}, before all of it was out`,
    answer: neverWrote
      ? `${time} after it had connected`
      : `${time} after ${isHttp ? (by === 'program' || by === 'timeout' ? 'it was sent' : 'the request was sent') : 'we had written'}, ${heardSome ? "before the answer's head was whole" : 'with no byte of an answer'}`,
    body:
      status === SWITCHING_PROTOCOLS
        ? 'as its 101 response came in'
        : `${time} into the body of the ${status || ''} response`.replace('  ', ' '),
    idle: `${time} after ${neverWrote ? "the peer's last bytes, with nothing ever written to it" : 'its last use'}`,
  };
  return moments[phase];
}

function serverMoment({ phase, subject, request }: Scene, time: string): string {
  if (phase === 'tls') return `${time} into the TLS handshake`;
  if (phase === 'send') return `${time} into ${request ? 'the response' : 'sending'}, before all of it was out`;
  if (phase === 'body')
    return request ? `${time} after the request began, before its body was whole` : "before a request's head was whole";
  if (phase === 'idle') return `${time} after its last use`;
  return `${time} after ${subject === 'connection' ? 'its last bytes' : 'the request'} came in, before the program had begun to answer`;
}

function backgroundOf({ idleBeforeMs, by, phase, wasDisplaced, byAgentsTimeout, shutdown }: Scene): string {
  if (shutdown) return ' Its server was being shut down.';
  if (byAgentsTimeout)
    return " The request had no option timeout, so its agent's applied. That of Node's global agents is 5 s.";
  if (wasDisplaced) return ' Another connection to that peer had just been dialled.';
  const matters = idleBeforeMs !== null && (by === 'peer' || by === 'system') && phase !== 'body';
  return matters ? ` It was a keep-alive connection that had been idle for ${span(idleBeforeMs)}.` : '';
}

function waitOf({ side, phase, subject, neverWrote, status, isUnfinished, snag }: Scene, time: string): string {
  if (side === 'server') {
    if (snag === 'compressor') return `The response is compressed, and none of its body has gone out in ${time}`;
    if (snag === 'unread-body') return `The program has read no more of the request for ${time}`;
    if (isUnfinished) return `The response is not complete, and the program has given no more of it for ${time}`;
    if (phase === 'send') return `The client has taken no more of what we send for ${time}`;
    return phase === 'body'
      ? `The client has sent no more of its request for ${time}`
      : `The program has not begun to answer, ${time} after the request came in`;
  }
  if (phase === 'queue') return `A call has waited for ${time} in the pool's queue for a connection`;
  if (phase === 'dns') return `The lookup of the name has had no answer for ${time}`;
  if (phase === 'connect') return `The peer has not answered the attempt to connect for ${time}`;
  if (phase === 'tls') return `The TLS handshake has gone on for ${time}`;
  if (isUnfinished) return `The request is not complete, and the program has given no more of it for ${time}`;
  if (phase === 'send') return `The peer has taken no more of what we send for ${time}`;
  if (phase === 'body') return `The peer has sent no more of its ${status} response for ${time}`;
  if (neverWrote) return `The peer has sent nothing in the ${time} since we connected`;
  return `The peer has not answered for ${time} since ${subject === 'connection' ? 'we wrote' : 'the request was sent'}`;
}
