import type { Close } from '../model/close';
import type { Connection } from '../model/records';
import type { Discard } from '../model/writes';
import { firstOutsideNode, nearestOwn } from '../stacks/frame';
import { plural } from '../support/text';
import type { Rule } from './rule';
import { openedAt } from './shared/blame';

const HINTS = {
  socket: undefined,
  response: "Close the connection, or the server, only after the response's 'close' event.",
  'http2-stream': "Leave an ended stream to close by itself, and call the session's close(), not its destroy().",
};

export const discardedWrite: Rule = {
  id: 'discarded-write',
  severity: 'warning',
  summary: 'destroy() throws away data that was meant to be delivered, and nobody gets an error.',
  hint:
    'Call socket.destroySoon() in place of destroy(): it closes once the data is out. ' +
    'To abort on purpose, pass an error to destroy().',
  hiddenBy: ['use-after-release', 'discarded-write'],
  hears: ['closed', 'leaseFailed'],

  create(report) {
    function judge(socket: Connection, { discard }: Close): void {
      if (!discard) return;
      const { of, bytes, ended, stack } = discard;
      const caller = firstOutsideNode(stack);
      if (!caller || !wasMeantToArrive(discard)) return;
      const amount = `${socket.tls || of === 'http2-stream' ? 'up to ' : ''}${plural(bytes, 'byte')}`;
      // A package that ends and destroys has the fault. One that only destroys, as it was asked to, has not.
      const endOrigin = socket.ending?.origin;
      const ender = of === 'socket' && endOrigin ? firstOutsideNode(endOrigin) : undefined;
      const own = nearestOwn(stack) ?? null;
      report({
        socket,
        culprit: ender ? { own: [ender], instead: own, otherwise: caller } : own,
        // A library's client that is closed while it connects drops its own greeting.
        onlyIfOwn: discard.connecting ? caller : undefined,
        describe: () => ({
          message:
            `destroy() came right after ${of === 'response' ? "the response's " : ''}${ended ? 'end()' : 'write()'}, ` +
            `and threw away ${amount} that had not been sent yet.`,
          event: 'unsent data discarded',
          hint: HINTS[of],
          stacks: [['destroyed at', stack], ['ended at', endOrigin], openedAt(socket)],
          details: { discardedBytes: bytes },
        }),
      });
    }

    return { closed: judge, leaseFailed: (socket, exchange, close) => void (exchange ?? judge(socket, close)) };
  },
};

function wasMeantToArrive({ ended, within, data, first, on }: Discard): boolean {
  if (on === 'shutdown') return false;
  // The source is through, which says nothing of the peer. A source that only closes may have failed.
  if (on === 'stream-end' || (on === 'stream-close' && ended)) return !ended || within !== 'longer';
  if (!ended) return within === 'tick' && data === 'message' && first;
  // To drop a peer that has fallen behind is an eviction, and to do so from a timer is a deadline.
  return data === 'message' && (within === 'tick' || (within === 'turn' && on !== 'timer'));
}
