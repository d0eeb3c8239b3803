// Node's HTTP/2 sessions, as clients that close for good. probes/http2/ follows their streams.
import type { ClientHttp2Session } from 'node:http2';
import { hookClosedCalls } from '../probes/drivers/closed-clients';
import type { Library } from '../probes/drivers/library';
import { readSymbol } from '../support/symbols';

export const http2: Library = {
  name: 'node:http2',
  classes: [
    {
      methods: ['request', 'goaway', 'ping'],
      hook: (probe, prototype) =>
        hookClosedCalls<ClientHttp2Session>(probe, prototype, 'request', {
          noun: 'HTTP/2 session',
          isClosed: (session) => session.closed || session.destroyed,
          socket: (session) => readSymbol(session, 'socket'),
          heldByCallerOf: 'request',
          advice:
            'Before each request, check session.closed and session.destroyed, and connect again if either is true.',
        }),
    },
  ],
};
