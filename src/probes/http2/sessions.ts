// What can be read from a live HTTP/2 session, of a client or of a server.
import type { Http2Session } from 'node:http2';
import type { Occupancy } from '../../model/server-close';
import { readSymbol } from '../../support/symbols';
import type { RawSocket } from '../hooking/internals';
import { sessionOf } from '../net/safeguards';
import { recordOf, type NetSocket } from '../net/socket';

export function socketOf(session: Http2Session | undefined): NetSocket | undefined {
  const socket = readSymbol<RawSocket>(session, 'socket');
  return socket && recordOf(socket);
}

export function openStreams(session: Http2Session): number {
  return readSymbol<{ streams: Map<number, unknown> }>(session, 'state')?.streams.size ?? 0;
}

export function hasHadGoaway(session: Http2Session): boolean {
  return typeof readSymbol<{ goawayCode?: unknown }>(session, 'state')?.goawayCode === 'number';
}

export function readHttp2Occupancy({ socket }: NetSocket): Occupancy | null {
  const session = sessionOf(socket) as Http2Session | undefined;
  if (!session) return null;
  // A ping is no use of the session, so the mark is not its bytes.
  return { occupation: openStreams(session) > 0 ? 'busy' : 'session', mark: session.state.lastProcStreamID ?? 0 };
}
