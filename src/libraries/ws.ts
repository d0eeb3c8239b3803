// The WebSocket of ws, on either side.
import { hookClosedCalls } from '../probes/drivers/closed-clients';
import type { Library } from '../probes/drivers/library';

const CLOSED = 3;

export const ws: Library = {
  name: 'ws',
  classes: [
    {
      methods: ['emitClose', 'send', 'setSocket'],
      hook: (probe, prototype) =>
        hookClosedCalls<{ _readyState?: number; _socket?: unknown }>(probe, prototype, 'send', {
          noun: 'WebSocket',
          isClosed: ({ _readyState }) => _readyState === CLOSED,
          socket: ({ _socket }) => _socket,
          heldByCallerOf: 'send',
          advice:
            "Forget it on its 'close': take it out of its lists and clear its timers. A client needs a new WebSocket.",
        }),
    },
  ],
};
