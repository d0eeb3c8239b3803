// Node sends the body of a GET or a DELETE with neither a length nor chunks, so the server takes it for the next
// request. Whatever the server then does to the connection, the fix belongs to the request that had the body.
import { ClientExchange } from '../../model/exchange';
import type { Connection, Exchange } from '../../model/records';
import type { Violation } from '../violation';
import { blameRequest, sentAt } from './blame';

export function isUnframed(exchange: Exchange | null): exchange is ClientExchange {
  return exchange instanceof ClientExchange && exchange.sentUnframedBody;
}

/** `reaction` is what the server did. */
export function unframedBody(socket: Connection, exchange: ClientExchange, reaction: string): Violation {
  return {
    socket,
    exchange,
    culprit: blameRequest(exchange),
    describe: () => ({
      message:
        `${exchange.label()} sent a body with no Content-Length. ` +
        `The server took it for the start of another request, and ${reaction}.`,
      event: 'connection out of step',
      hint: 'Node adds no Content-Length to a GET, HEAD, DELETE or OPTIONS request. Set it to Buffer.byteLength(body).',
      stacks: [sentAt(exchange)],
    }),
  };
}
