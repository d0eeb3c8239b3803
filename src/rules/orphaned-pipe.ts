import { ServerExchange } from '../model/exchange';
import { livePipes, type PipeLink } from '../model/pipe-link';
import type { Connection, Exchange } from '../model/records';
import { budget } from '../stacks/budget';
import type { Rule } from './rule';
import { blamePipe, openedAt } from './shared/blame';

export const orphanedPipe: Rule = {
  id: 'orphaned-pipe',
  severity: 'warning',
  summary: "A socket's pipe partner is gone, and the socket stays open with nothing to do.",
  hint:
    'pipe() passes on a clean end, but no error or close. Use stream.pipeline(). Between two sockets, ' +
    "on each one's 'close' call the other's destroySoon() if this one's readableEnded is true, and its destroy() if not.",
  hiddenBy: ['half-open-leak', 'orphaned-pipe'],
  hears: ['connectionSwept'],

  create(report, engine) {
    const { clock } = engine;

    function wait(socket: Connection, link: PipeLink): void {
      if (!link.origin) budget.pipe.focus();
      const ms = engine.stalled(link, socket.bytesWritten - socket.unsentBytes, clock.longPatienceMs);
      if (ms === null) return;
      const request = socket.owner ? `, in the middle of ${socket.owner.label()}` : '';
      report({
        socket,
        culprit: blamePipe(link),
        describe: () => ({
          message:
            `The stream that ${link.partnerIs === 'source' ? 'was piped into this socket' : 'this socket was piped to'} ` +
            `is gone, and the socket has stayed open and unused ${engine.howLong(ms)}${request}.`,
          event: 'still open',
          stacks: [['piped at', link.origin], openedAt(socket)],
          details: { stalledMs: ms, partner: link.partnerIs },
        }),
      });
    }

    return {
      connectionSwept(socket) {
        const { owner } = socket;
        const links = owner ? pipesOf(owner) : socket.idle ? null : socket.pipes;
        // Once we have ended it, a socket is only being drained.
        if (!links?.length || socket.stage === 'closing' || livePipes(links).length > 0) return;
        const orphaned = links.find((link) => link.state() === 'gone');
        if (!orphaned || (owner ? isReadElsewhere(owner, orphaned) : socket.hasReader)) return;
        wait(socket, orphaned);
      },
    };
  },
};

/** Once a server has answered, a body that it leaves is the business of `unread-request-body`. */
function pipesOf(owner: Exchange): PipeLink[] {
  const sink = owner instanceof ServerExchange && !owner.earlyAnswer ? owner.sink : null;
  return [owner.feed, sink].filter((link) => link !== null);
}

function isReadElsewhere(owner: Exchange, link: PipeLink): boolean {
  return owner instanceof ServerExchange && link === owner.sink && owner.reading() !== 'unread';
}
