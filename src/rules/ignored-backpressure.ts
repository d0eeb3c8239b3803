import type { Connection } from '../model/records';
import type { Backlog } from '../model/writes';
import { nearestOwn } from '../stacks/frame';
import { upsert } from '../support/collections';
import { duration } from '../support/text';
import type { Rule } from './rule';
import { openedAt } from './shared/blame';

const MIB = 1024 * 1024;
/** Below this, nothing tells a writer that has no cap from one that has yet to reach its own, commonly 16 MiB or less. */
const HELD_BYTES = 24 * MIB;
/** With these there may be no time to wait before memory runs out. */
const FLOOD_BYTES = 128 * MIB;
const BURST_BYTES = 1024 * MIB;
/** Fewer writes are a few large messages, which were in memory anyway. */
const FEWEST_WRITES = 6;
/** What is written in fewer ticks is a burst. */
const STREAM_TICKS = 4;

const NOUNS = {
  socket: 'the socket',
  'http2-stream': 'an HTTP/2 stream',
  feed: 'a stream that is piped into the socket',
};

export const ignoredBackpressure: Rule = {
  id: 'ignored-backpressure',
  severity: 'warning',
  summary: 'The program keeps writing to a peer that does not keep up, and the data piles up in memory.',
  hint:
    "When write() returns false, wait for 'drain' or 'close', or let stream.pipeline() do so. If the writer cannot wait, " +
    'skip or destroy() a peer whose writableLength (bufferedAmount on a WebSocket) is over a limit.',
  hiddenBy: ['ignored-backpressure'],
  hears: ['wrote', 'connectionSwept'],

  create(report, engine) {
    const { clock } = engine;
    /** Each backlog of a socket, with the time at which it began. */
    const backlogs = new WeakMap<Connection, Map<Backlog, number>>();
    const reported = new WeakSet<Backlog>();

    function reportFault(socket: Connection, backlog: Backlog, since: number): void {
      reported.add(backlog);
      const { queuedBytes, origin } = backlog;
      const ms = clock.awakeMs - since;
      report({
        socket,
        culprit: (origin && nearestOwn(origin)) ?? null,
        describe: () => ({
          message:
            `${Math.round(excessOf(backlog) / MIB)} MiB that were written to ${NOUNS[backlog.of]} after write() had ` +
            `returned false are waiting in memory${ms > 0 ? `. The queue has not emptied for ${duration(ms)}` : ''}.`,
          event: 'data piles up',
          stacks: [['written at', origin], openedAt(socket)],
          details: { queuedBytes, backlogMs: ms, queue: backlog.of },
        }),
      });
    }

    function hasLasted(socket: Connection, backlog: Backlog): boolean {
      if (excessOf(backlog) <= HELD_BYTES) {
        engine.forget(backlog);
        return false;
      }
      if (backlog.ticks >= STREAM_TICKS) return engine.stillFor(backlog, 'held') >= clock.patienceMs;
      // A burst is in order as long as it drains.
      return engine.stillFor(backlog, socket.bytesWritten - socket.queuedBytes) >= clock.longPatienceMs;
    }

    return {
      wrote(socket, backlog) {
        if (!('of' in backlog) || reported.has(backlog)) return;
        const own = backlogs.get(socket) ?? new Map<Backlog, number>();
        backlogs.set(socket, own);
        const since = upsert(own, backlog, () => clock.awakeMs);
        const limit = backlog.ticks < STREAM_TICKS ? BURST_BYTES : FLOOD_BYTES;
        if (excessOf(backlog) > limit && backlog.samples >= FEWEST_WRITES) reportFault(socket, backlog, since);
      },

      connectionSwept(socket) {
        const own = backlogs.get(socket);
        if (!own || clock.isLastSweep) return;
        for (const [backlog, since] of own) {
          if (backlog.queuedBytes === 0 || reported.has(backlog)) own.delete(backlog);
          else if (hasLasted(socket, backlog) && backlog.samples >= FEWEST_WRITES) reportFault(socket, backlog, since);
        }
      },
    };
  },
};

function excessOf({ queuedBytes, refusedBytes }: Backlog): number {
  return Math.min(queuedBytes, refusedBytes);
}
