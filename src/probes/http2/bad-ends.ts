// HTTP/2 streams that end before their work is done, on either side.
import type { Http2Stream } from 'node:http2';
import type { Closer, Phase } from '../../contract/phase';
import { Exchange } from '../../model/records';
import { budget, type StackBudget } from '../../stacks/budget';
import { now } from '../../support/clock';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import type { RawReadable } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { tag, tagOf } from '../../support/tags';
import { reportExchange } from '../net/bad-ends';
import { closeOfLease } from '../net/close';
import type { NetSocket } from '../net/socket';
import { socketOf } from './sessions';

type RawStream = Http2Stream & RawReadable & { headersSent?: boolean };

const CANCEL = 8;
const ENHANCE_YOUR_CALM = 11;
/** The peer has ended the stream or the session with these. */
const PEERS_CODES = ['ERR_HTTP2_SESSION_ERROR', 'ERR_HTTP2_GOAWAY_SESSION'];

/** A server's stream. It is known only to its failure, and so is none of its socket's owners. */
class Http2Answer extends Exchange {
  readonly mayClose = true;

  constructor(
    private readonly stream: RawStream,
    method: string,
    path: string,
  ) {
    super(method, path);
    this.phaseSince = now();
  }

  get stackBudget(): StackBudget {
    return budget.response;
  }

  get phase(): Phase {
    const { headersSent, endAfterHeaders, _readableState } = this.stream;
    return headersSent ? 'send' : endAfterHeaders || _readableState.ended ? 'answer' : 'body';
  }

  get isDone(): boolean {
    const { headersSent, writableEnded, writableLength, aborted } = this.stream;
    return headersSent === true && writableEnded && writableLength === 0 && !aborted;
  }

  letGo(): void {}
}

export function noticeServerStream(stream: unknown, headers: unknown): void {
  const [method, path] = [peek(headers, ':method'), peek(headers, ':path') ?? ''];
  if (typeof method !== 'string' || typeof path !== 'string' || !peek(stream, 'respond')) return;
  tag(stream as RawStream, new Http2Answer(stream as RawStream, method, path));
}

export function hookStreamEnds(probe: Probe, prototype: object): void {
  probe.before('Http2Stream.close', prototype, (stream: RawStream) => stream.closed || judge(stream, undefined));
  probe.before('Http2Stream.destroy', prototype, judge);
}

function judge(stream: RawStream, error: unknown): void {
  const exchange = stream.destroyed ? undefined : tagOf(stream);
  if (!(exchange instanceof Exchange) || exchange.isDone) return;
  const socket = (exchange.socket ??= socketOf(stream.session) ?? null) as NetSocket | null;
  if (!socket || isAnswered(stream, exchange)) return;
  const { rstCode, closed } = stream;
  // Node gives the same reset for its own limits as for the peer's.
  if (closed && rstCode === ENHANCE_YOUR_CALM && !stream.session?.destroyed)
    return void reportExchange(exchange, closeOfLease(exchange, 'protocol', 'NGHTTP2_ENHANCE_YOUR_CALM'), error);
  const reset = rstCode === CANCEL ? 'NGHTTP2_CANCEL' : rstCode > 0 ? 'ERR_HTTP2_STREAM_ERROR' : null;
  const code = error ? codeOf(peek(error, 'cause') ?? error) : closed ? reset : (socket.close?.code ?? null);
  const close = closeOfLease(exchange, closerOf(stream, socket, code), code, { error });
  reportExchange(exchange, close, error);
}

/** A client has had the end of the response, though it may not have read up to there. */
function isAnswered(stream: RawStream, { status }: Exchange): boolean {
  return status > 0 && (stream.closed ? !stream.rstCode : stream.state.remoteClose === 1);
}

/** The program's own `close()` has been judged by now, so a stream that is closed already was reset by the peer. */
function closerOf({ closed }: RawStream, socket: NetSocket, code: string | null): Closer | null {
  if (socket.close) return socket.close.by;
  return closed || socket.peerEnded || PEERS_CODES.includes(code ?? '') ? 'peer' : null;
}
