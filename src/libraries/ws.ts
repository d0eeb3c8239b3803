// The WebSocket of ws, on either side.
import { hookClosedCalls } from '../probes/drivers/closed-clients';
import type { Library } from '../probes/drivers/library';
import { judgeComplaint, judgeError } from '../probes/net/bad-ends';
import { recordOf } from '../probes/net/socket';

const CLOSED = 3;
/** The codes of a close frame that tell of a fault (RFC 6455, 7.4.1). */
const COMPLAINTS = [1002, 1003, 1007, 1008, 1009, 1011];

interface WebSocket {
  _readyState?: number;
  _socket?: object | null;
  _closeFrameSent?: boolean;
  _closeFrameReceived?: boolean;
  _closeCode?: number;
  /** Its parser. */
  _receiver?: { errored?: unknown } | null;
}

export const ws: Library = {
  name: 'ws',
  classes: [
    {
      methods: ['emitClose', 'send', 'setSocket', 'close'],
      hook(probe, prototype) {
        probe.before('Driver.close', prototype, noticeClose);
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

/** ws answers a bad frame, and the other side's complaint, with an orderly close. So the socket never sees an error. */
function noticeClose(webSocket: WebSocket): void {
  const {
    _socket: socket,
    _receiver: receiver,
    _closeFrameSent,
    _closeFrameReceived,
    _closeCode: code = 0,
  } = webSocket;
  const record = socket && !_closeFrameSent ? recordOf(socket) : undefined;
  if (record && receiver?.errored) judgeError(record, receiver.errored);
  else if (record && _closeFrameReceived && COMPLAINTS.includes(code)) judgeComplaint(record, `WS_CLOSE_${code}`);
}
