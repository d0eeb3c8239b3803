import { MOMENT_MS, type Clock } from '../model/clock';
import { livePipes } from '../model/pipe-link';
import type { Connection } from '../model/records';
import { budget } from '../stacks/budget';
import { plural } from '../support/text';
import type { Rule } from './rule';
import { blameOpening, openedAt } from './shared/blame';

export const halfOpenLeak: Rule = {
  id: 'half-open-leak',
  severity: 'warning',
  summary: 'The peer has closed its side of a connection, and ours stays open (CLOSE_WAIT).',
  hint:
    "Call socket.end() on 'end', once your answer is written. Node does not do it for a socket that allows half-open, " +
    'as those of an HTTP server do after an upgrade.',
  hiddenBy: ['orphaned-pipe', 'half-open-leak'],
  hears: ['dialled', 'connectionSwept'],

  create(report, engine) {
    const { clock } = engine;
    /** Given a signal that is already aborted, Node emits 'close' and then connects all the same. */
    const dialledAfterAbort = new WeakSet<Connection>();

    function leaked(socket: Connection, stalledMs: number): void {
      const { unreadBytes } = socket;
      const unread = unreadBytes > 0 ? `, with ${plural(unreadBytes, 'byte')} unread` : '';
      const [message, hint] = dialledAfterAbort.has(socket)
        ? [
            `A socket was dialled with a signal that was already aborted. Node emitted 'close' and connected all the same, and has kept the descriptor ${engine.howLong(stalledMs)} since the peer left.`,
            'Call signal.throwIfAborted() before net.connect().',
          ]
        : socket.stage === 'closing'
          ? [
              `Both sides have ended, but the socket has kept its descriptor ${engine.howLong(stalledMs)}${unread}.`,
              "Unread bytes hold back 'end', and with it the close. Call socket.resume() to discard them.",
            ]
          : [
              `The peer has closed its side, and ours has stayed open and silent ${engine.howLong(stalledMs)}${unread}.`,
              unread &&
                "Unread bytes hold back 'end'. Read the socket, or call socket.resume() to discard them, and call socket.end() on 'end'.",
            ];
      report({
        socket,
        culprit: blameOpening(socket),
        describe: () => ({
          message,
          event: 'still open',
          hint: hint || undefined,
          stacks: [openedAt(socket)],
          details: { stalledMs, unreadBytes },
        }),
      });
    }

    return {
      dialled(socket, { again }) {
        if (!again) return;
        if (socket.dials === 0 && socket.errorCode === 'ABORT_ERR') dialledAfterAbort.add(socket);
      },

      connectionSwept(socket) {
        if (!socket.peerEnded) return;
        // A live pipe will bring the answer, or is taking the last bytes at its own pace.
        if (socket.owner || socket.unsentBytes > 0 || livePipes(socket.pipes).length > 0) return engine.forget(socket);
        if (!socket.origin) budget.socket.focus();
        // The last sweep waits for nothing, and a close that has only just come proves nothing.
        if (clock.longPatienceMs < MOMENT_MS && hasJustClosed(socket, clock)) return;
        const mark = `${socket.bytesWritten} ${socket.unreadBytes} ${socket.stage}`;
        const ms = engine.stalled(socket, mark, clock.longPatienceMs);
        if (ms !== null) leaked(socket, ms);
      },
    };
  },
};

function hasJustClosed({ peerEndedAt, peerEndedIn }: Connection, clock: Clock): boolean {
  return clock.now() - peerEndedAt < MOMENT_MS || peerEndedIn === clock.turn();
}
