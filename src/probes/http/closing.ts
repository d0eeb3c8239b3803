// What the connections of a closing HTTP/1 server are doing, and who asked fastify to close it.
import type { Occupancy } from '../../model/server-close';
import { peek } from '../../support/peek';
import type { RawResponse } from '../hooking/internals';
import { Probe } from '../hooking/probe';
import type { TimedSocket } from '../net/protocols';
import { asStream, onCloseRequest } from '../net/server-close';
import type { NetSocket } from '../net/socket';

export function readHttpOccupancy(record: NetSocket): Occupancy | null {
  const { parser, _httpMessage } = record.socket as TimedSocket;
  if (parser === undefined) return null;
  if (parser === null) return asStream(record, 'upgraded');
  const response = _httpMessage as (RawResponse & { _header?: string | null }) | null | undefined;
  const mark = record.bytesRead + record.bytesWritten;
  if (!response) return { occupation: 'keep-alive', mark };
  const isEndless = response._header?.toLowerCase().includes('\r\ncontent-type: text/event-stream');
  return { occupation: isEndless && record.unsentBytes === 0 ? 'event-stream' : 'busy', mark };
}

/** fastify closes its server from a queue of callbacks, where no frame of the program is left. */
export function probeFastifyClose(probe: Probe): void {
  probe.subscribe('fastify.initialization', ({ fastify }) => {
    const server = peek(fastify, 'server');
    if (typeof server !== 'object' || !server || typeof peek(fastify, 'close') !== 'function') return;
    // A probe holds on to what it has hooked, so each instance has its own, which is collected with it.
    new Probe('fastify').before('Fastify.close', fastify, () => {
      if (probe.on) onCloseRequest(server);
    });
  });
}
