// The record of a net.Socket or a tls.TLSSocket, and how a socket gets one.
import { Socket } from 'node:net';
import { types } from 'node:util';
import type { SocketInfo } from '../../contract/finding';
import type { Close } from '../../model/close';
import type { Leftovers } from '../../model/leftovers';
import { accept, connected, peerEnded, takeOver } from '../../model/lifecycle';
import type { EventName, Listener } from '../../model/listener-history';
import { hostAndPort } from '../../model/peer';
import { Connection, type Addresses, type SocketMethod } from '../../model/records';
import { list } from '../../model/registry';
import type { Safeguards } from '../../model/safeguards';
import { budget } from '../../stacks/budget';
import { capture } from '../../stacks/capture';
import { runsInNode, type Stack } from '../../stacks/frame';
import { coarseNow } from '../../support/clock';
import { keepingLastMatch } from '../../support/last-match';
import { peek } from '../../support/peek';
import { codeOf, redactAddress } from '../../support/redact';
import { ownSymbol } from '../../support/symbols';
import type { Handle, RawSocket } from '../hooking/internals';
import { tagOf, tagOfSocket, tagSocket } from '../../support/tags';
import { onreadOf } from './onread';
import { originals } from './originals';
import { safeguardsOf, sessionOf } from './safeguards';

const { isProxy } = types;
// The socket's own may be a subclass's, or a test's spy.
const { eventNames, listenerCount, listeners, rawListeners } = originals;

export interface Parting {
  readonly close: Close;
  readonly stack: Stack | null;
  readonly bytesRead: number;
}

export class NetSocket extends Connection {
  transport: SocketInfo['transport'] = 'tcp';
  accepted = false;
  written = false;
  /** It carries HTTP/2, whose own frames come and go while no request is in flight. */
  multiplexed = false;
  /** The turn of the event loop in which `destroySoon()` was last repeated. */
  teardownTurn = -1;
  /** `destroySoon()` was called, so the close does not depend on the peer. */
  destroysItself = false;
  lookup: 'pending' | 'answered' | 'failed' = 'pending';
  /** When its timer last fired. */
  expiredAt = 0;
  /** Our `end()`, if something was outstanding then. */
  parting: Parting | null = null;
  /** undici has connected it, and may not have had a request for it since. */
  isUndicis = false;
  leftovers: Leftovers | null = null;
  /** See crashes.ts. */
  failure: object | null = null;
  private known: Addresses | null = null;

  /** Its request is all written, so a write from now on is none of that request's. */
  requestEnded = false;
  /** Sockets come in so many shapes that each read of one is slow. */
  readonly writeState: { length: number };

  constructor(readonly socket: RawSocket) {
    super();
    this.writeState = socket._writableState as { length: number };
  }

  get side(): SocketInfo['side'] {
    return this.accepted || this.socket.server ? 'server' : 'client';
  }

  /** What is added to a socket before its first use is added once. */
  get unused(): boolean {
    return this.requests === 0 && this.rounds === 0 && !this.written && !this.destroyed;
  }

  get dialPhase(): Connection['dialPhase'] {
    const { socket } = this;
    // Node keeps the name only if it has to look it up.
    if (socket.connecting) return socket._host && this.lookup !== 'answered' ? 'dns' : 'connect';
    // Node checks the certificate at 'secure'. A socket from new TLSSocket(), as for STARTTLS, is `secureConnecting` for ever.
    return socket._secureEstablished === false || (socket.secureConnecting && this.emitting === 'secure')
      ? 'tls'
      : null;
  }

  /** Not by `encrypted`, which a program behind a proxy may set on a plain socket. */
  get tls(): boolean {
    return this.socket._secureEstablished !== undefined;
  }

  get isStdio(): boolean {
    return this.socket._isStdio === true || this.socket.fd === 0;
  }

  get hasHandle(): boolean {
    return Boolean(this.socket._handle) || this.socket.connecting;
  }

  get holdsProcess(): boolean {
    const handle = this.socket._handle;
    // libuv counts a handle only while it has something to wait for.
    const active = this.socket.connecting || handle?.reading === true || this.unsentBytes > 0 || this.multiplexed;
    return active && (handle?._parent ?? handle)?.hasRef?.() !== false;
  }

  // Asking the handle first takes half the time of the socket's own getters.
  get bytesRead(): number {
    return this.socket._handle?.bytesRead ?? this.socket.bytesRead ?? 0;
  }

  get bytesWritten(): number {
    return this.socket._handle?.bytesWritten ?? this.socket._bytesDispatched ?? 0;
  }

  get queuedBytes(): number {
    const handle = this.socket._handle;
    return (handle?._parent ?? handle)?.writeQueueSize ?? 0;
  }

  get unreadBytes(): number {
    return this.socket.readableLength;
  }

  get unsentBytes(): number {
    return this.socket.writableLength;
  }

  get timeoutMs(): number {
    return this.socket.timeout ?? 0;
  }

  get needsDrain(): boolean {
    return this.socket.writableNeedDrain;
  }

  get hasReader(): boolean {
    const { readableFlowing, _readableState } = this.socket;
    const takesData = readableFlowing === true && this.listenerCount('data') > _readableState.pipes.length;
    if (takesData || this.listenerCount('readable') > 0) return true;
    return onreadOf(this.socket) !== null && this.socket._handle?.reading === true;
  }

  get isPaused(): boolean {
    return this.socket.readableFlowing === false && this.socket._handle?.reading !== true;
  }

  get isUpgraded(): boolean {
    return this.socket.parser === null || (this.isUndicis && this.written && !this.pool);
  }

  get servesHttp(): boolean {
    if (this.multiplexed || this.socket.parser) return true;
    return this.isUndicis ? !this.written : this.talk === null && this.accepted && sessionOf(this.socket) !== undefined;
  }

  catchUp(): void {
    const { socket } = this;
    if (this.stage === 'connecting' && !socket.connecting && !this.inConnect && socket._handle) connected(this);
    if (socket._readableState.ended) peerEnded(this);
    this.history?.refresh();
  }

  addresses(): Addresses {
    const { _handle: handle, _sockname, _peername } = this.socket;
    const dialled = this.peer?.name ?? null;
    if (this.transport === 'unix') return { local: this.known?.local ?? pathOf(this.socket._server), remote: dialled };
    return {
      local: ask(handle, 'getsockname') ?? this.known?.local ?? format(_sockname),
      remote: ask(handle, 'getpeername') ?? this.known?.remote ?? format(_peername) ?? dialled,
    };
  }

  handles(): object[] {
    const { _handle: handle } = this.socket;
    return handle ? [handle, handle._parent ?? handle] : [];
  }

  safeguards(): Safeguards {
    return safeguardsOf(this);
  }

  /** A closed socket no longer knows its addresses. */
  rememberAddresses(): void {
    this.known = null;
    if (budget.addresses.grants()) this.known = this.addresses();
  }

  continueFrom(inner: NetSocket): void {
    inner.noticeAccept();
    takeOver(this, inner);
    this.transport = inner.transport;
    this.accepted = inner.accepted;
    this.known = inner.known;
  }

  /** The channel for this fires after the `'connection'` listeners, and one of those may wrap the socket in TLS. */
  noticeAccept(): void {
    const server = this.accepted ? null : this.socket._server;
    if (!server) return;
    this.accepted = true;
    accept(this, (tagOf(server) as Stack | undefined) ?? null);
    this.rememberAddresses();
  }

  eventNames(): EventName[] {
    return eventNames.call(this.socket);
  }

  listenerCount(event: EventName): number {
    return listenerCount.call(this.socket, event);
  }

  listeners(event: EventName): Listener[] {
    return listeners.call(this.socket, event) as Listener[];
  }

  oneShotListeners(): { event: EventName; listener: Listener }[] {
    return this.eventNames().flatMap((event) =>
      (rawListeners.call(this.socket, event) as { listener?: Listener }[]).flatMap(({ listener }) =>
        listener ? [{ event, listener }] : [],
      ),
    );
  }

  stackOf(method: SocketMethod, depth?: number): Stack {
    return capture(depth, peek(this.socket, method) as Listener | undefined);
  }

  adderOf(stack: Stack): ReturnType<Connection['adderOf']> {
    if (runsInNode(stack, 'destroySoon')) return 'destroySoon';
    return stack.find(({ file }) => file !== 'node:events')?.author === 'node' ? 'node' : 'caller';
  }
}

/** Calls come in bursts on one socket. Only an open one is remembered, since its handle keeps it alive anyway. */
let latest: NetSocket | undefined;
let latestSocket: object | undefined;

export function recordOf(socket: object): NetSocket | undefined {
  return socket === latestSocket ? latest : lookUp(socket);
}

function lookUp(socket: object): NetSocket | undefined {
  const record = tagOfSocket(socket) as NetSocket | undefined;
  // A proxy, or a stream that has borrowed the socket's state, leads to the same tag.
  if (record?.socket !== socket) return undefined;
  if (!record.isListed) return record;
  latestSocket = socket;
  return (latest = record);
}

export function latestRecord(): NetSocket | undefined {
  return latest;
}

export function forgetLatestSocket(): void {
  latest = latestSocket = undefined;
}

/** Gives a record to a socket that is being constructed, or that is older than the tracer. */
export function follow(socket: RawSocket): NetSocket | undefined {
  return recordOf(socket) ?? adopt(socket);
}

function adopt(socket: RawSocket): NetSocket | undefined {
  // A proxy would get a second record, and each of the two would see half of what happens.
  if (!(socket instanceof Socket) || isProxy(socket) || !Object.hasOwn(socket, '_writableState')) return undefined;

  const record = tagSocket(socket, new NetSocket(socket));
  const handle = handleOf(socket);
  const inner = handle?._parentWrap && follow(handle._parentWrap);
  record.openedAt = coarseNow();
  if (socket.destroyed) {
    record.stage = 'closed';
    record.destroyed = true;
    record.neverDialled = false;
    if (socket.errored) record.errorCode = codeOf(socket.errored);
  } else if (inner) {
    record.continueFrom(inner);
    record.wrappedAt = budget.socket.sample();
  } else if (handle && (socket._secureEstablished !== false || socket.connecting)) {
    record.stage = socket.connecting ? 'connecting' : 'open';
    record.neverDialled = false;
    // The pipes of a child process are born open too. A Unix socket is listed when it is accepted.
    if ((handle._parent ?? handle).setNoDelay) list(record);
    else record.transport = 'unix';
    record.noticeAccept();
  }
  return record;
}

let kHandle: symbol | undefined;

/** Not through Node's getter: V8 is quick there for four shapes of socket, and one under construction is a fifth. */
function handleOf(socket: RawSocket): Handle | null {
  kHandle ??= ownSymbol(socket, 'kHandle');
  return kHandle ? ((socket as unknown as Record<symbol, Handle | null>)[kHandle] ?? null) : socket._handle;
}

/** Asks the handle, since the socket's getters cache their answer and so change what they give after a close. */
function ask(handle: Handle | null, method: 'getsockname' | 'getpeername'): string | null {
  const out = {};
  return handle?.[method]?.(out) === 0 ? format(out) : null;
}

function format(end: RawSocket['_peername']): string | null {
  return end?.address && end.port ? hostAndPort(end.address, end.port) : null;
}

function pathOf(server: { _pipeName?: unknown } | null | undefined): string | null {
  const path = server?._pipeName;
  return typeof path === 'string' ? keepingLastMatch(() => redactAddress(path, true)) : null;
}
