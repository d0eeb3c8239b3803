// The WebSocket of ws, on either side.
import { hookClosedCalls } from '../probes/drivers/closed-clients';
import type { Library } from '../probes/drivers/library';
import { judgeError } from '../probes/net/bad-ends';
import { recordOf } from '../probes/net/socket';

const CLOSED = 3;

interface WebSocket {
  _readyState?: number;
  _socket?: object | null;
  /** Its parser. */
  _receiver?: { errored?: unknown } | null;
}

export const ws: Library = {
  name: 'ws',
  classes: [
    {
      methods: ['emitClose', 'send', 'setSocket', 'close'],
      hook(probe, prototype) {
        probe.before('Driver.close', prototype, noticeRefusal);
        hookClosedCalls<WebSocket>(probe, prototype, 'send', {
          noun: 'WebSocket',
          isClosed: ({ _readyState }) => _readyState === CLOSED,
          socket: ({ _socket }) => _socket,
          heldByCallerOf: 'send',
          advice:
            "Forget it on its 'close': take it out of its lists and clear its timers. A client needs a new WebSocket.",
        });
      },
    },
  ],
};

/** ws answers a bad frame with an orderly close, so the socket never sees the error. */
function noticeRefusal({ _socket: socket, _receiver: receiver }: WebSocket): void {
  const record = socket && receiver?.errored ? recordOf(socket) : undefined;
  if (record) judgeError(record, receiver?.errored);
}
