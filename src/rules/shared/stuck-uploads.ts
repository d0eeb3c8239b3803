// What unread-request-body says of a request that has no answer yet: its body is piped to a stream that takes no more.
import { ServerExchange } from '../../model/exchange';
import { howLong, patience, Stalls } from '../../model/patience';
import type { Connection } from '../../model/records';
import { budget } from '../../stacks/budget';
import { nearestOwn } from '../../stacks/frame';
import type { Report } from '../violation';
import { blameSampled } from './blame';
import { isHeldUpByPeer } from './blocked-writers';

const HINT =
  'A parser moves only while all that it gives out is read. With busboy, read or resume() every file, ' +
  'also one that you skip or reject. A Writable or a Transform must call its callback on every path.';

/** Returns what the sweep does with a socket. That returns whether the socket is to stay watched. */
export function stuckUploads(report: Report): (socket: Connection) => boolean {
  const stalls = new Stalls();
  /** For each upload that stands still: how much had been read, and since when. */
  const standing = new WeakMap<Connection, { bytesRead: number; since: number }>();
  /** How often an upload has gone on after a long stop. Then uploads take turns, and the others' time starts anew. */
  let turns = 0;

  function noteProgress(socket: Connection): void {
    const stop = standing.get(socket);
    if (!stop || stop.bytesRead === socket.bytesRead) return;
    if (patience.awakeMs - stop.since >= patience.ms) turns++;
    standing.delete(socket);
  }

  return (socket) => {
    noteProgress(socket);
    const exchange = socket.owner;
    if (!(exchange instanceof ServerExchange) || exchange.earlyAnswer || !exchange.bodyPending) return false;
    const { sink } = exchange;
    if (sink?.state() !== 'live') return false;
    if (!exchange.backedUp || sink.leadsToConnection()) return true;
    if (!standing.has(socket)) standing.set(socket, { bytesRead: socket.bytesRead, since: patience.awakeMs });
    // What ends the run has cut this upload short, and it may have been about to move.
    if (patience.ms === 0) return true;
    stalls.wait(exchange, `${socket.bytesRead} ${sink.progress()} ${turns}`, patience.longMs, (ms) => {
      if (isHeldUpByPeer()) return stalls.forget(exchange);
      report({
        socket,
        exchange,
        culprit: blameSampled(sink.origin, budget.pipe, nearestOwn),
        describe: () => ({
          message:
            `The body of ${exchange.label()} is piped to a stream that has taken nothing ${howLong(ms)}. ` +
            'The client hangs in its upload, and has no answer.',
          event: 'request body stands still',
          hint: HINT,
          stacks: [['piped at', sink.origin]],
          details: { stalledMs: ms },
        }),
      });
    });
    return true;
  };
}
