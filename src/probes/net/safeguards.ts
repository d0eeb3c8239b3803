import type { Connection } from '../../model/records';
import type { Safeguards } from '../../model/safeguards';
import { peek } from '../../support/peek';
import { readSymbol } from '../../support/symbols';
import type { RawSocket } from '../hooking/internals';

type ServedSocket = RawSocket & { _parent?: RawSocket | null; _httpMessage?: { _header?: string | null } | null };

export function safeguardsOf(record: Connection & { socket: RawSocket }): Safeguards {
  const socket = record.socket as ServedSocket;
  // TLS passes the settings of the socket that it wraps on.
  const layers = socket._parent ? [socket, socket._parent] : [socket];
  const session = sessionOf(socket);
  const { parser, _httpMessage: response } = socket;
  // An HTTP server times the wait for the first request by a clock of its own.
  const awaitsRequest = Boolean(parser) && !response && record.side === 'server' && record.bytesWritten === 0;
  return {
    reader:
      Boolean(parser ?? session) ||
      socket.readableFlowing === true ||
      record.hasReader ||
      socket._readableState.pipes.length > 0,
    backedUp: record.unreadBytes > 0 && socket._handle?.reading === false,
    timeout: awaitsRequest || [...layers, session].some(isTimed),
    keepAlive: layers.some((layer) => readSymbol(layer, 'kSetKeepAlive') === true),
    neverAnswered: response ? !response._header : record.bytesWritten === 0,
    http: parser !== undefined,
    streams: openStreamsOf(session),
  };
}

/** Node has kept an HTTP/2 session under two symbols, and through a slip under the name 'undefined'. */
export function sessionOf(socket: RawSocket): object | undefined {
  const { undefined: misfiled } = socket as { undefined?: object };
  return misfiled ?? readSymbol(socket, 'kBoundSession') ?? readSymbol(socket, 'kSession');
}

export function openStreamsOf(session: object | undefined): number {
  return readSymbol<{ streams?: Map<number, unknown> }>(session, 'state')?.streams?.size ?? 0;
}

/** A timer with no listener closes nothing. node-redis leaves that of its connect running. */
function isTimed(holder: object | undefined): boolean {
  const isRunning = readSymbol<{ _destroyed?: boolean } | null>(holder, 'timeout')?._destroyed === false;
  return isRunning && peek(peek(holder, '_events'), 'timeout') !== undefined;
}
