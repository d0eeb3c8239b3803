// A failure in words: one sentence for what happened, and a hint for what to look at.
import type { Likeness } from '../contract/failure';
import { SWITCHING_PROTOCOLS } from '../model/exchange';
import type { Phase } from '../contract/phase';
import type { Facts } from './facts';

type Scene = Likeness & Facts;

const TOO_LARGE_TO_SEND = 'NGHTTP2_FRAME_SIZE_ERROR';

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
  if (scene.code === TOO_LARGE_TO_SEND)
    return "HTTP/2 in this process would not send the request's headers, for their size.";
  if (scene.by === 'nobody') return `${waitOf(scene, time)}.`;
  const moment = (scene.side === 'client' ? clientMoment : serverMoment)(scene, time);
  return `${deedOf(scene)} ${moment}.${reuseOf(scene)}`;
}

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
    return `The HTTP${code === 'ERR_HTTP2_ERROR' ? '/2' : ''} parser refused what the ${other} sent`;
  }
  if (code === 'ECONNREFUSED') return 'The peer refused the connection';
  if (code === 'ERR_HTTP2_STREAM_ERROR' || code === 'NGHTTP2_CANCEL') return `The ${other} reset the stream`;
  return `The ${other} ${wasReset ? 'reset' : 'closed'} the connection`;
}

function cannotStartTls(code: string | null): boolean {
  return code === 'ERR_SSL_NO_PROTOCOLS_AVAILABLE' || code === 'ERR_SSL_NO_CIPHERS_AVAILABLE';
}

function isCertificateFault(code: string | null): boolean {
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

function reuseOf({ idleBeforeMs, by, phase, wasDisplaced }: Scene): string {
  if (wasDisplaced) return ' Another connection to that peer had just been dialled.';
  const matters = idleBeforeMs !== null && (by === 'peer' || by === 'system') && phase !== 'body';
  return matters ? ` It was a keep-alive connection that had been idle for ${span(idleBeforeMs)}.` : '';
}

function waitOf({ side, phase, subject, neverWrote, status, isUnfinished }: Scene, time: string): string {
  if (side === 'server') {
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

const FULL_POOL =
  'Every connection of the pool was in use: socket-tracer inspect shows who holds them. Release them sooner, or raise the limit.';
const NO_HANDSHAKE =
  'No answer came to the SYN: check the address, and look for a firewall that drops packets or a full listen backlog.';
const SLOW_LOOKUP = "Look at this machine's resolver: /etc/resolv.conf, its search domains and its DNS server.";
const STALLED_TLS =
  'The peer accepts connections but does not finish TLS: check that this port speaks TLS, and its load.';
const NOT_READING = 'The peer has stopped reading: look at its load, and at its limit for the size of a request.';
const UNFINISHED = {
  client:
    'The peer waits for the rest: check that the program calls end(), that what is piped in ends, and that the body has its ' +
    "Content-Length. After Expect: 100-continue, do not wait for 'continue' for ever.",
  server:
    'If this is no stream of events, check that each path of the handler calls end(), also after writeHead(), and that what is piped in ends.',
};
const PASSED_ON =
  'This error arose elsewhere in the process, and pipeline() or destroy() passed it on to the connection: look at the error itself.';
const STALLED_BODY =
  'The response stood still: look at what the peer streams it from, and check that this side reads it.';

type Hints = Partial<Record<Phase, string>> & { otherwise: string };

const CLIENT_HINTS: Record<Likeness['by'], Hints> = {
  peer: {
    connect: 'Nothing listens there: check the host and the port, and that the server is up before its clients start.',
    tls: 'The peer hung up on the handshake: check that this port speaks TLS, the server name (SNI), and any proxy on the way.',
    send: 'The peer did not take all that was sent: look at its limit for the size of a request, and at its log.',
    answer:
      "Look at the peer's log for that moment: a crash, a restart, a timeout, or something that it would not accept.",
    body: "The response is incomplete: look at the peer's log for a crash, and at its timeouts and those of proxies, which a slow reader here can run into.",
    otherwise:
      'The peer restarted, or it or something on the way drops idle connections: ping more often, and redial on close.',
  },
  timeout: {
    queue: FULL_POOL,
    dns: SLOW_LOOKUP,
    connect: NO_HANDSHAKE,
    tls: STALLED_TLS,
    send: NOT_READING,
    body: STALLED_BODY,
    idle: 'The peer had spoken last. Check that it is the service that this client expects, and that the timeout is meant for idling too.',
    otherwise: 'The peer was slower than the timeout allows: look at its load and its log, or raise the timeout.',
  },
  program: {
    otherwise:
      'Code in this process called destroy(), end() or abort() before the work was done. If that was not meant, wait for the end first.',
  },
  protocol: {
    tls: "Compare the TLS versions, the ciphers and the client's certificate with what the peer asks for: openssl s_client shows them.",
    otherwise: 'The peer broke the protocol: look at what it sends with curl -v, and at proxies on the way.',
  },
  system: {
    dns: 'Check the spelling of the name, and that it resolves from this machine or container: getent hosts NAME.',
    connect: 'Check the address, and the routes and firewalls between this machine and it.',
    otherwise: 'The peer or the path to it went away without a word. setKeepAlive(true, 60_000) finds that out sooner.',
  },
  nobody: {
    queue: FULL_POOL.replace('was', 'is'),
    dns: SLOW_LOOKUP,
    connect: NO_HANDSHAKE.replace('came', 'has come'),
    tls: STALLED_TLS,
    send: NOT_READING,
    body: 'If this is no stream of events, look at what the peer streams it from, and give the request a deadline.',
    otherwise:
      'If this is no long poll, look at what the peer is doing, and give the call a deadline, such as AbortSignal.timeout().',
  },
};

const SLOW_HANDLER =
  'Look at what the handler waits for, and check that each of its paths answers: socket-tracer inspect shows what is stuck.';

const SERVER_HINTS: Record<Likeness['by'], Hints> = {
  peer: {
    tls: "The client hung up on the handshake, as one does that does not trust this server's certificate: look at its error.",
    send: 'The client left before the end. For a stream of events or a cancelled download that is normal; otherwise look at its timeout.',
    body: 'The client left in the middle of its upload: look at its timeout and its network, and check that the handler reads the body.',
    answer: `The client gave up waiting. ${SLOW_HANDLER}`,
    otherwise: "The client went away without closing. That is common: give each accepted socket an 'error' listener.",
  },
  timeout: {
    answer: `The handler was slower than server.timeout or setTimeout() allows. ${SLOW_HANDLER}`,
    send: "The client stopped reading, or the response stood still for longer than the server's timeout.",
    otherwise:
      'The client was slower than the server allows: look at server.requestTimeout, headersTimeout, timeout and handshakeTimeout.',
  },
  program: {
    otherwise:
      'Code in this process dropped the connection, so its client sees ECONNRESET. If that was not meant, answer with an error status.',
  },
  protocol: {
    tls: "Compare the client's TLS versions, ciphers and certificate with this server's options, and check that it trusts ours.",
    otherwise: 'The client sent something that is not valid: look at who it is, and at proxies on the way.',
  },
  system: {
    listen: 'Check the host and the port that the server is given, and the limit on open files.',
    otherwise: 'The client or the path to it went away without a word. That is common on mobile networks.',
  },
  nobody: {
    answer: `If this is no long poll: ${SLOW_HANDLER.replace('Look', 'look')}`,
    otherwise: 'The client is slow or gone. server.setTimeout() ends connections that stand still.',
  },
};

const LARGE_HEAD =
  "The headers, with the URL, are over this process's limit, 16 KB by default. Raise it: node --max-http-header-size=65536.";

const CODE_HINTS: Partial<Record<string, string>> = {
  HPE_HEADER_OVERFLOW: LARGE_HEAD,
  UND_ERR_HEADERS_OVERFLOW: LARGE_HEAD,
  [TOO_LARGE_TO_SEND]: 'Send fewer or shorter headers, such as cookies. The limit is 64 KB in all.',
  ERR_HTTP2_ERROR:
    'The other side broke HTTP/2, or speaks only HTTP/1 there: check its port, and any proxy on the way.',
  ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL:
    'The peer speaks none of the protocols that were offered (ALPN). If that was HTTP/2 alone, use https or fetch.',
  EADDRINUSE:
    'Another process, or another server of this one, has it: ss -ltnp names the process. End that, or pick another port.',
  EMFILE: 'Look for what is never closed with socket-tracer inspect, or raise ulimit -n.',
  ENOENT: 'Check the path, and that the server has made its socket file before its clients start.',
  EAI_AGAIN: SLOW_LOOKUP,
  ERR_TLS_CERT_ALTNAME_INVALID:
    'The certificate is for another name: dial that name, or pass it as the option servername.',
  CERT_HAS_EXPIRED: "Renew the certificate, and check this machine's clock.",
};

/** The starts of the codes that the ending of a connection gives by itself. `Error` is the name of one without a code. */
const ENDING_CODES = ['ECONNRESET', 'ABORT_ERR', 'AbortError', 'Error', 'ERR_', 'UND_ERR_', 'NGHTTP2_'];

export function hintOf({
  side,
  by,
  phase,
  code,
  idleBeforeMs,
  waitedMs,
  heardSome,
  wasDisplaced,
  status,
  isUnfinished,
  isPlainOpening,
  neverWrote,
  tlsReason,
}: Scene): string {
  if (wasDisplaced)
    return 'The peer may allow one connection for each client id or login, or have reached its limit. Otherwise look at its log.';
  if (status === SWITCHING_PROTOCOLS && by === 'program')
    return "Node closes a connection that the server upgrades, unless the request has an 'upgrade' listener: add one.";
  if (cannotStartTls(code))
    return 'Nothing that minVersion, maxVersion and ciphers allow is left to offer: widen them, or take them out.';
  const own = CODE_HINTS[code ?? ''];
  if (own && by !== 'program') return own;
  if (by === 'protocol' && isCertificateFault(code)) {
    return 'Give this process the certificate of its issuer, with NODE_EXTRA_CA_CERTS or the option ca, and have the other side send its whole chain.';
  }
  // A close that has crossed the request comes back within one round trip.
  if (
    by === 'peer' &&
    phase === 'answer' &&
    !heardSome &&
    idleBeforeMs !== null &&
    idleBeforeMs > 4 * waitedMs &&
    idleBeforeMs >= 100
  ) {
    return "The peer, or something on the way, may have dropped the idle connection. Keep this side's keep-alive timeout below theirs.";
  }
  if (isUnfinished && (by === 'nobody' || by === 'timeout')) return UNFINISHED[side];
  if (isPlainOpening && by === 'peer' && phase === 'answer' && side === 'client' && !neverWrote)
    return "Look at the peer's log for that moment. If this happens every time, check whether the port wants TLS, as with https.";
  if (by === 'program' && code !== null && !ENDING_CODES.some((start) => code.startsWith(start))) return PASSED_ON;
  const hints = (side === 'client' ? CLIENT_HINTS : SERVER_HINTS)[by];
  return hints[tlsReason ? 'tls' : phase] ?? hints.otherwise;
}
