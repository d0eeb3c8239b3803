// The answers that are written to a server's socket after an upgrade. Node has taken its parser away by then.
import { events } from '../../model/events';
import type { Listener } from '../../model/listener-history';
import type { UpgradeAnswer } from '../../model/misframing';
import { budget, stackFromReserve } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { peek } from '../../support/peek';
import type { NetSocket } from '../net/socket';
import { upgradeListenerOf } from '../net/upgrade-listeners';
import { FrameCounter } from './websocket-frames';

const SWITCHING = 101;
const STATUS_LINE = 'HTTP/1.';
const END_OF_HEAD = '\r\n\r\n';
const MAX_HEAD_BYTES = 16 * 1024;
/** A second handler is late by a round trip or a look-up at most. After this many writes none is expected. */
const MAX_WRITES = 256;

class Handshake {
  private first: UpgradeAnswer | null = null;
  /** As much of the first answer's head as has been written. Null once it is complete. */
  private head: string | null = '';
  private frames: FrameCounter | null = null;
  private readAtAnswer = 0;
  private writes = 0;

  constructor(private readonly record: NetSocket) {}

  /** Returns false when there is no more to learn from this socket. */
  write(bytes: Buffer): boolean {
    const status = this.frames?.isInFrame ? null : statusOf(bytes);
    if (!this.first) return this.begin(status, bytes);
    if (status !== null && this.isSecondAnswer(status)) return this.answeredTwice(status, stackFromReserve());
    if (this.head !== null) return this.readHead(bytes);
    return this.frames !== null && this.frames.add(bytes) && ++this.writes < MAX_WRITES;
  }

  /** ws takes a socket by giving it an `'error'` listener. A second server of ws then throws or hangs up unseen. */
  takenAgain(): boolean {
    const stack = this.first && stackFromReserve();
    if (!this.first || !isFromWs(stack)) return true;
    // A listener that turns clients away before ws gets to them is in order.
    return this.first.status === SWITCHING || isFromWs(this.first.stack) ? this.answeredTwice(null, stack) : true;
  }

  private begin(status: number | null, bytes: Buffer): boolean {
    // After the 200 to a CONNECT come the answers of the server at the tunnel's end.
    if (status === null || (status >= 200 && status < 300)) return false;
    if (status < 200 && status !== SWITCHING) return true;
    this.first = { status, stack: budget.upgrade.sample() };
    this.readAtAnswer = this.record.bytesRead;
    return this.readHead(bytes);
  }

  private readHead(bytes: Buffer): boolean {
    const before = this.head ?? '';
    const head = before + bytes.toString('latin1', 0, MAX_HEAD_BYTES);
    const end = head.indexOf(END_OF_HEAD, before.length - END_OF_HEAD.length);
    this.head = end < 0 ? head : null;
    if (end < 0) return head.length < MAX_HEAD_BYTES;
    if (this.first?.status !== SWITCHING || !head.slice(0, end).toLowerCase().includes('websocket')) return true;
    this.frames = new FrameCounter();
    return this.frames.add(bytes.subarray(end + END_OF_HEAD.length - before.length));
  }

  private isSecondAnswer(status: number): boolean {
    // An answer after a refusal that has ended the socket never leaves, which is a write after close.
    if (this.first?.status !== SWITCHING) return status === SWITCHING && this.record.stage === 'open';
    // Another protocol may carry HTTP, but then the client has spoken first.
    return this.frames !== null || this.record.bytesRead === this.readAtAnswer;
  }

  private answeredTwice(status: number | null, stack: Stack | null): false {
    const { server } = this.record.socket;
    const listener = server ? upgradeListenerOf(server, stack) : null;
    if (this.first)
      events.misframed(this.record, { kind: 'upgrade', first: this.first, second: { status, stack, listener } });
    return false;
  }
}

/** Null for a socket that is no longer looked at. */
const handshakes = new WeakMap<NetSocket, Handshake | null>();

export function noticeUpgradedWrite(record: NetSocket, chunk: unknown): void {
  if (chunk === undefined || !record.socket.server) return;
  let handshake = handshakes.get(record);
  if (handshake === null) return;
  const bytes = bytesOf(chunk);
  if (!bytes?.length) return;
  if (!handshake) handshakes.set(record, (handshake = new Handshake(record)));
  if (!handshake.write(bytes)) handshakes.set(record, null);
}

export function noticeUpgradedHandler(record: NetSocket, listener: Listener): void {
  const handshake = handshakes.get(record);
  // The listener that ws has during its handshake is off again before the one for the connection comes on.
  if (!handshake || !isWsHandler(listener) || !record.listeners('error').some(isWsHandler)) return;
  if (!handshake.takenAgain()) handshakes.set(record, null);
}

function isWsHandler(listener: Listener): boolean {
  return peek(listener, 'name') === 'socketOnError';
}

function isFromWs(stack: Stack | null): boolean {
  return stack?.some((frame) => frame.author === 'package' && frame.function === 'handleUpgrade') === true;
}

function bytesOf(chunk: unknown): Buffer | null {
  if (typeof chunk === 'string') return Buffer.from(chunk);
  return ArrayBuffer.isView(chunk) ? Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength) : null;
}

/** The status of a chunk that begins as `HTTP/1.1 101` does. */
function statusOf(bytes: Buffer): number | null {
  if (bytes[0] !== STATUS_LINE.charCodeAt(0)) return null;
  const line = bytes.toString('latin1', 0, 12);
  const status = Number(line.slice(9));
  return line.startsWith(STATUS_LINE) && line[8] === ' ' && status >= 100 ? status : null;
}
