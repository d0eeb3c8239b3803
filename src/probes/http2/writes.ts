// What is written to HTTP/2 streams, on either side. Each has a queue of its own in front of the socket.
import type { Http2Stream } from 'node:http2';
import { events } from '../../model/events';
import { now } from '../../support/clock';
import { readSymbol } from '../../support/symbols';
import type { RawSocket } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { backlogOf, isHeavy, noticeHeavyWrite, stateOf } from '../net/backlog';
import { closeOfLease } from '../net/close';
import { follow, type NetSocket } from '../net/socket';
import { discardOf, noticeLastWrite } from '../net/unsent';

export function hookStreamWrites(probe: Probe, prototype: object): void {
  probe.before('Http2Stream.write', prototype, onWrite);
  probe.before('Http2Stream.end', prototype, onEnd);
  probe.before('Http2Stream.destroy', prototype, onDestroy);
}

function socketOf(stream: Http2Stream): NetSocket | undefined {
  const socket = readSymbol<RawSocket>(stream.session, 'socket');
  return socket && follow(socket);
}

function onWrite(stream: Http2Stream, chunk: unknown): void {
  const socket = isHeavy(stream, chunk) ? socketOf(stream) : undefined;
  if (socket) noticeHeavyWrite(socket, 'http2-stream', stream, chunk);
}

function onEnd(stream: Http2Stream, chunk: unknown): void {
  const socket = isHeavy(stream, chunk) && !stream.writableEnded ? socketOf(stream) : undefined;
  if (socket) noticeLastWrite(socket, 'http2-stream', stream, chunk);
}

function onDestroy(stream: Http2Stream, error: unknown): void {
  // A client that destroys its stream cancels the request.
  if (error || !backlogOf(stream) || !stream.writableEnded || stream.closed || !('respond' in stream)) return;
  const socket = stream.destroyed ? undefined : socketOf(stream);
  const discard = socket && discardOf(socket, 'http2-stream', stream, stateOf(stream).length);
  if (discard)
    events.leaseFailed(
      socket,
      null,
      closeOfLease({ phase: 'send', phaseSince: now(), socket }, null, null, { discard }),
    );
}
