// What to look at after a failure.
import type { Likeness } from '../contract/failure';
import type { Phase } from '../contract/phase';
import { SWITCHING_PROTOCOLS } from '../model/exchange';
import {
  cannotStartTls,
  isCertificateFault,
  metEndedSession,
  OVER_A_LIMIT,
  TOO_LARGE_TO_SEND,
  WRONG_LENGTH,
  type Scene,
} from './words';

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
    'The peer has not got the whole request: check that the program calls end(), that what is piped in ends, and that the body has its ' +
    "Content-Length. After Expect: 100-continue, do not wait for 'continue' for ever.",
  server:
    'If this is no stream of events, check that each path of the handler calls end(), also after writeHead(), and that what is piped in ends.',
};
const PASSED_ON =
  'This error arose elsewhere in the process, and pipeline() or destroy() passed it on to the connection: look at the error itself.';
const PING_SESSIONS =
  'Close idle sessions sooner, or ping them: with session.ping(), or for gRPC with grpc.keepalive_time_ms and grpc.keepalive_permit_without_calls.';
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
    body: "The response is incomplete: look at the peer's log for a crash, and at its timeouts and those of proxies, which a slow reader here can run into. If it happens every time, check its Content-Length.",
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

const SPENT_BODY =
  "The request's body has been read already, so a reader that came after that, as behind a body parser, waits for ever.";
/** A client that leaves sooner has not been kept waiting. */
const NOTICEABLE_MS = 1000;

const LARGE_HEAD =
  "The headers, with the URL, are over this process's limit, 16 KB by default. Raise it: node --max-http-header-size=65536.";

const CODE_HINTS: Partial<Record<string, string>> = {
  HPE_HEADER_OVERFLOW: LARGE_HEAD,
  UND_ERR_HEADERS_OVERFLOW: LARGE_HEAD,
  [TOO_LARGE_TO_SEND]: 'Send fewer or shorter headers, such as cookies. The limit is 64 KB in all.',
  [OVER_A_LIMIT]:
    'Raise maxSessionMemory, 10 MB by default, here and on the other side, or have less under way at once. Too many headers give this too.',
  ERR_HTTP2_SESSION_ERROR:
    "The error's message has the GOAWAY's code. Look at the other side's log: a flood of pings or of cancelled streams is a common cause.",
  WS_ERR_UNSUPPORTED_MESSAGE_LENGTH:
    "A message is over this side's maxPayload: raise that option, or have the other side send smaller messages.",
  WS_CLOSE_1009:
    "A message was over the other side's limit, such as maxPayload or maxHttpBufferSize: raise that, or send smaller messages.",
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
  ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED:
    'The peer wants a certificate from its clients: pass the options cert and key.',
  CERT_HAS_EXPIRED: "Renew the certificate, and check this machine's clock.",
};

const UNIX_HINTS: Partial<Record<string, string>> = {
  EADDRINUSE:
    'The socket file is there already. If no process listens on it, as ss -lxp shows, remove it before listen().',
  EACCES: "Check the owner, the group and the mode of the socket file and its folders against this process's user.",
  ECONNREFUSED: 'The socket file is there, but nothing listens on it: start the server before its clients.',
};

/** The starts of the codes that the ending of a connection gives by itself. `Error` is the name of one without a code. */
const ENDING_CODES = ['ECONNRESET', 'ABORT_ERR', 'AbortError', 'Error', 'ERR_', 'UND_ERR_', 'NGHTTP2_'];

/** The first that fits is the hint. */
const HINTS: ((scene: Scene) => string | false | undefined)[] = [
  ({ wasDisplaced }) =>
    wasDisplaced &&
    'The peer may allow one connection for each client id or login, or have reached its limit. Otherwise look at its log.',
  ({ status, by }) =>
    status === SWITCHING_PROTOCOLS &&
    by === 'program' &&
    "Node closes a connection that the server upgrades, unless the request has an 'upgrade' listener: add one.",
  ({ code }) =>
    cannotStartTls(code) &&
    'Nothing that minVersion, maxVersion and ciphers allow is left to offer: widen them, or take them out.',
  ({ code }) =>
    code === WRONG_LENGTH &&
    'Leave the Content-Length header out, also where the headers are copied from another request: it is set for you.',
  (scene) =>
    metEndedSession(scene) &&
    "A session does not connect again. Open a new one once it has emitted 'goaway' or 'close', or if session.closed or session.destroyed is set.",
  ({ awaitedAgent }) =>
    awaitedAgent &&
    "Its agent gave it no connection. If that goes through a proxy, look at the error, and at the proxy's address, credentials and log.",
  ({ hasRoom }) =>
    hasRoom &&
    'The pool is not taken up: it has yet to open a connection. Look at the failures and waits of its dials, and at the code that makes its connections.',
  ({ code, isUnix }) => isUnix && UNIX_HINTS[code ?? ''],
  ({ snag, by }) =>
    snag === 'unread-body' &&
    by !== 'program' &&
    "The request's body has filled the buffers: read or resume it, and each stream that it is piped to, such as a file of a form.",
  ({ code, by }) => by !== 'program' && CODE_HINTS[code ?? ''],
  ({ code }) =>
    code?.startsWith('WS_CLOSE_') &&
    "The other side would not accept something, or has failed: look at the reason in the 'close' event, and at its log.",
  ({ code, by }) =>
    by === 'protocol' &&
    isCertificateFault(code) &&
    'Give this process the certificate of its issuer, with NODE_EXTRA_CA_CERTS or the option ca, and have the other side send its whole chain.',
  ({ code, by }) =>
    by === 'protocol' &&
    code?.startsWith('WS_ERR_') &&
    'Something else writes to that connection, or a proxy alters it. Check that only one handler on the server answers each upgrade, and try without the proxy.',
  (scene) =>
    mayHaveCrossedClose(scene) &&
    `The peer, or something on the way, may have dropped the idle connection. ${scene.subject === 'stream' ? PING_SESSIONS : "Keep this side's keep-alive timeout below theirs."}`,
  ({ snag, by, waitedMs }) =>
    snag === 'compressor' &&
    (by === 'nobody' || (by !== 'program' && waitedMs >= NOTICEABLE_MS)) &&
    'A compressor holds back what it is given: for a stream of events, call res.flush() after each, or do not compress it. Otherwise check that the handler calls end().',
  ({ isUpgraded, by, phase }) =>
    isUpgraded &&
    by === 'timeout' &&
    phase === 'answer' &&
    'Our last frame, such as a ping or a close, got no answer: look at the other side, and at proxies on the way. terminate() closes without waiting.',
  ({ subject, by, phase, side }) =>
    subject === 'connection' &&
    by === 'nobody' &&
    phase === 'answer' &&
    side === 'client' &&
    'If this is no blocking command, look at what the peer is doing, and at firewalls that forget idle connections. Have the client ping, and destroy the connection when an answer is overdue.',
  ({ isUnfinished, by, side }) => isUnfinished && (by === 'nobody' || by === 'timeout') && UNFINISHED[side],
  (scene) =>
    mayWantTls(scene) &&
    "Look at the peer's log for that moment. If this happens every time, check whether the port wants TLS, as with https.",
  ({ code, by }) =>
    by === 'program' && code !== null && !ENDING_CODES.some((start) => code.startsWith(start)) && PASSED_ON,
  ({ shutdown }) =>
    shutdown !== null &&
    'Let the work that is under way finish first: close() waits for it, and closeAllConnections() or forceCloseConnections: true does not.',
  ({ by, endedIn }) =>
    by === 'program' &&
    endedIn !== null &&
    `It was ended in ${endedIn}, with no line of yours on the stack: look at the error that this package gave, and at its limits and timers.`,
];

export function hintOf(scene: Scene): string {
  for (const hintFor of HINTS) {
    const hint = hintFor(scene);
    if (hint) return hint;
  }
  const hints = (scene.side === 'client' ? CLIENT_HINTS : SERVER_HINTS)[scene.by];
  // No limit on size explains the refusal of a few bytes.
  const phase = scene.by === 'peer' && scene.side === 'client' && isSmallWrite(scene) ? 'answer' : scene.phase;
  const hint = hints[scene.tlsReason ? 'tls' : phase] ?? hints.otherwise;
  return scene.snag === 'spent-body' && scene.by !== 'program' ? `${hint} ${SPENT_BODY}` : hint;
}

/** A close that has crossed the request comes back within one round trip. */
function mayHaveCrossedClose({ by, phase, heardSome, idleBeforeMs, waitedMs }: Scene): boolean {
  const wasIdle = idleBeforeMs !== null && idleBeforeMs > 4 * waitedMs && idleBeforeMs >= 100;
  return by === 'peer' && phase === 'answer' && !heardSome && wasIdle;
}

function isSmallWrite({ phase, sentLittle }: Scene): boolean {
  return phase === 'send' && sentLittle;
}

function mayWantTls(scene: Scene): boolean {
  const { isPlainOpening, by, phase, side, neverWrote } = scene;
  const hasSpoken = (phase === 'answer' && !neverWrote) || isSmallWrite(scene);
  return isPlainOpening && by === 'peer' && side === 'client' && hasSpoken;
}
