// What is known of one failure, as plain values. Each repeat of an outage passes here, so words and maps come later.
import type { Likeness } from '../contract/failure';
import type { Phase } from '../contract/phase';
import type { BadEnd } from '../model/bad-end';
import { MOMENT_MS } from '../model/clock';
import { loopBlocks, threadPoolJams } from '../model/event-loop';
import { ClientExchange, ServerExchange, type Snag } from '../model/exchange';
import { closerOver, ownServerAt } from '../model/own-servers';
import type { Peer } from '../model/peer';
import { serverOfUrl } from '../model/proxy';
import { Exchange, type Connection, type Request } from '../model/records';
import type { Timeline } from '../model/timeline';
import { callersBeforeGap } from '../stacks/async-window';
import { packageFolderOf } from '../stacks/file-names';
import { isOutsideNode, isOwn, runsInNode, type Stack } from '../stacks/frame';
import { makerBehind } from '../stacks/makers';
import { protocolOf } from '../support/greetings';
import { peek } from '../support/peek';
import { redactMethod, redactPath } from '../support/redact';

/** A server that was closed this long ago may still be the one that a client has in mind. */
const JUST_NOW_MS = 10_000;
/** About a round trip. */
const AT_ONCE_MS = 100;
/** Under any server's limit for a message. */
const LITTLE_BYTES = 1024;

/** A bad end, or a wait that has had none. */
export interface Sighting extends Omit<BadEnd, 'close'> {
  readonly close: {
    readonly by: Likeness['by'];
    readonly phase: Phase;
    readonly waitedMs: number;
    readonly at: number;
    readonly expired?: boolean;
  };
  readonly hasRoom?: boolean;
}

export interface Facts {
  readonly at: number;
  readonly waitedMs: number;
  /** The wait began before the tracer came. */
  readonly waitedLonger: boolean;
  readonly subject: 'request' | 'stream' | 'connection';
  /** Of the response that was under way. */
  readonly status: number;
  /** Some bytes of a response's head had come. */
  readonly heardSome: boolean;
  /** The peer had taken all that there was of our message, and that was not all. */
  readonly isUnfinished: boolean;
  /** It ended right after its first words, which went out without TLS. */
  readonly isPlainOpening: boolean;
  /** All that it had to send was a few bytes, on a connection of a protocol that we do not know. */
  readonly sentLittle: boolean;
  /** The package that ended it, from a stack that shows nothing of the program. */
  readonly endedIn: string | null;
  /** The timer that ended it was not the request's own. */
  readonly byAgentsTimeout: boolean;
  /** The call that was shutting its server down. */
  readonly shutdown: Stack | null;
  readonly snag: Snag | null;
  readonly isUpgraded: boolean;
  /** Its path is a whole URL, as only a proxy gets. */
  readonly asksProxy: boolean;
  /** An agent of node:http had yet to give it a socket. */
  readonly awaitedAgent: boolean;
  /** The pool that it waits for is not taken up by others. */
  readonly hasRoom: boolean;
  readonly isUnix: boolean;
  /** The kernel has had an RST. Node gives a request the same code for a FIN. */
  readonly wasReset: boolean;
  /** It was dropped just after another connection to its peer was dialled. */
  readonly wasDisplaced: boolean;
  /** Nothing was ever written. */
  readonly neverWrote: boolean;
  /** For how long its keep-alive connection had been idle, if it was reused. */
  readonly idleBeforeMs: number | null;
  readonly pool: string | null;
  readonly blockedMs: number;
  readonly jammedMs: number;
  /** What the peer's first bytes were, if they do not fit. */
  readonly misfit: string | null;
  readonly nobodySpoke: boolean;
  readonly onlyIpv6: boolean;
  readonly ownServer: 'serving' | 'closed' | null;
  /** OpenSSL's reason. */
  readonly tlsReason: string | null;
  /** Set if a lasting connection was lost, to tell whether it is dialled again. */
  readonly lostPeer: Peer | null;
  readonly timeline: (Timeline & { readonly number: number }) | null;
  unacknowledged: boolean;
}

export function likenessOf(sighting: Sighting): Likeness {
  const { close, code, socket } = sighting;
  const side = close.phase === 'listen' ? 'server' : (socket?.side ?? 'client');
  const peer = socket && side === 'server' ? socket.addresses().local : (peerOf(sighting)?.name ?? null);
  const sent = requestOf(sighting);
  const request = sent && `${redactMethod(sent.method)} ${redactPath(sent.path)}`.trim();
  return { side, peer, request, phase: close.phase, by: close.by, code };
}

export function requestOf({ lease }: Sighting): Request | null {
  return lease && 'path' in lease ? lease : null;
}

export function peerOf({ socket, peer, pool }: Sighting): Peer | null {
  return socket?.peer ?? peer ?? pool?.peer ?? null;
}

/** The stacks that may show the program's line, the most telling first. */
export function originsOf({ socket, lease, pool }: Sighting): (Stack | null)[] {
  const origin = lease?.origin ?? null;
  if (socket?.side === 'server') return [socket.origin];
  // A connection that is shared was opened for some other request.
  if (socket && socket.requests > 1 && !origin) return [];
  const isRedial = socket?.origin && (socket.requests === 0 || socket.isUpgraded) && !lease;
  const made = (socket?.pool ?? pool ?? (lease instanceof ClientExchange ? lease.pool : null))?.origin ?? null;
  const dialled = socket && (socket.requests <= 1 || socket.pool?.kind === 'http2-session') ? socket.origin : null;
  return [origin, dialled, made, isRedial ? (socket.peer?.dialler ?? null) : null, makerBehind(dialled)];
}

export function factsOf(sighting: Sighting): Facts {
  const { socket, lease, error, code } = sighting;
  const { at, waitedMs, by, phase, expired } = sighting.close;
  const exchange = lease instanceof Exchange ? lease : null;
  const request = lease instanceof ClientExchange ? lease : null;
  const isOpen = socket !== null && phase !== 'dns' && phase !== 'connect' && phase !== 'queue';
  const neverWrote = isOpen && !exchange && socket.bytesWritten + socket.unsentBytes === 0;
  const isLost = isOpen && !exchange && (by === 'peer' || by === 'system') && socket.bytesRead > 0;
  return {
    at,
    waitedMs,
    waitedLonger: socket?.isAdopted === true && (exchange ? exchange.number <= 1 : socket.talk === null),
    subject:
      request?.overHttp2 || (exchange?.number === 0 && socket?.side === 'server')
        ? 'stream'
        : exchange
          ? 'request'
          : 'connection',
    status: request?.status ?? 0,
    heardSome: isOpen && phase === 'answer' && request !== null && !request.overHttp2 && !request.heardNothing,
    isUnfinished: phase === 'send' && exchange?.unsentBytes === 0,
    isPlainOpening: isOpen && !socket.tls && socket.bytesRead === 0 && waitedMs < AT_ONCE_MS,
    sentLittle: !exchange && (socket?.talk?.askedBytes ?? Infinity) <= LITTLE_BYTES,
    endedIn: by === 'program' ? packageAlone(sighting.endedAt[0]) : null,
    byAgentsTimeout: expired === true && !sighting.endedAt[1] && request?.hasAgentsTimeout?.() === true,
    shutdown: by === 'program' && socket?.side === 'server' ? shutdownOf(socket, sighting) : null,
    snag: lease instanceof ServerExchange ? lease.snag() : null,
    isUpgraded: isOpen && !exchange && socket.isUpgraded,
    asksProxy: request !== null && serverOfUrl(request.path) !== null,
    awaitedAgent: phase === 'connect' && socket === null && request !== null,
    hasRoom: sighting.hasRoom === true,
    isUnix: peerOf(sighting)?.server.port === null,
    wasReset: code === 'ECONNRESET' && peek(error, 'syscall') !== undefined,
    wasDisplaced:
      isLost &&
      socket.peer !== null &&
      socket.peer.dialledAt > socket.phaseSince &&
      at - socket.peer.dialledAt < MOMENT_MS,
    neverWrote,
    idleBeforeMs: request && request.idleBeforeMs >= 0 ? request.idleBeforeMs : null,
    pool: sighting.pool?.kind ?? null,
    blockedMs: loopBlocks.within(at - waitedMs, at),
    jammedMs: phase === 'dns' && socket?.usesThreadPool ? threadPoolJams.within(at - waitedMs, at) : 0,
    misfit: isOpen ? misfitOf(socket, code, error) : null,
    nobodySpoke: neverWrote && phase === 'answer' && socket.bytesRead === 0 && by !== 'system' && waitedMs >= 100,
    onlyIpv6: code === 'ECONNREFUSED' && triedOnlyIpv6(socket?.peer, error),
    ownServer: socket?.side === 'server' || phase === 'listen' ? null : ownServerOf(sighting),
    tlsReason: by === 'protocol' ? tlsReasonOf(error) : null,
    lostPeer: isLost && socket.peer?.series.server && !socket.isAdopted ? socket.peer : null,
    timeline: socket && {
      steps: socket.steps.slice(),
      nextStep: socket.nextStep,
      requests: socket.requests,
      number: exchange?.number ?? 0,
    },
    unacknowledged: false,
  };
}

function packageAlone(stack: Stack | null | undefined): string | null {
  const frame =
    stack?.some(isOwn) === false && !callersBeforeGap(stack)?.length ? stack.find(isOutsideNode) : undefined;
  return (frame && packageFolderOf(frame.file)?.split('node_modules').at(-1)?.slice(1)) ?? null;
}

function shutdownOf(socket: Connection, { endedAt: [stack] }: Sighting): Stack | null {
  return closerOver(socket) ?? (stack && runsInNode(stack, 'closeAllConnections') ? stack : null);
}

function ownServerOf(sighting: Sighting): Facts['ownServer'] {
  const server = ownServerAt(peerOf(sighting));
  if (server?.isListening) return 'serving';
  const { at, phase } = sighting.close;
  if (!server?.shutdown || at - server.shutdown.at >= JUST_NOW_MS) return null;
  // close() refuses new connections, resets those not yet accepted and ends idle HTTP ones. All others go on.
  const wasIdle = server.isHttp && (phase === 'idle' || (sighting.socket?.requests ?? 0) > 1);
  return phase === 'connect' || wasIdle || peek(sighting.error, 'syscall') !== undefined ? 'closed' : 'serving';
}

function triedOnlyIpv6(peer: Peer | null | undefined, error: unknown): boolean {
  if (!peer || peer.server.address.includes(':')) return false;
  const errors = peek(error, 'errors');
  return (Array.isArray(errors) ? (errors as unknown[]) : [error]).every((attempt) => {
    const address = peek(attempt, 'address');
    return typeof address === 'string' && address.includes(':') && peek(attempt, 'port') !== undefined;
  });
}

function misfitOf(
  { talk, side, requests, servesHttp, isUpgraded }: Connection,
  code: string | null,
  error: unknown,
): string | null {
  const reason = tlsReasonOf(error);
  if (reason === 'http request' || reason === 'https proxy request') return 'plain HTTP, not TLS';
  if (reason === 'wrong version number' || reason === 'packet length too long') return 'not TLS';
  if (code?.startsWith('HPE_') || code === 'HTTPParserError') {
    // Node's parser keeps the whole chunk, and undici's what it could not parse.
    const theirs = requests <= 1 ? protocolOf(peek(error, 'rawPacket') ?? peek(error, 'data')) : null;
    return theirs && theirs !== 'HTTP' ? `${theirs}, not HTTP/1` : null;
  }
  const theirs = side === 'client' && !servesHttp && !isUpgraded ? talk?.theirs : null;
  // A client of these three speaks at once, and in kind.
  return (theirs === 'SSH' || theirs === 'HTTP' || theirs === 'TLS') && talk?.ours !== theirs ? theirs : null;
}

/** A write's EPROTO has it only in its message: `…:SSL routines:function:reason:file…`. */
function tlsReasonOf(error: unknown): string | null {
  const message = peek(error, 'message');
  const start = typeof message === 'string' ? message.indexOf(':SSL routines:') : -1;
  const reason = start < 0 ? undefined : (message as string).slice(start, start + 200).split(':')[3];
  return reason && !/[^a-z\d /]/.test(reason) ? reason : null;
}
