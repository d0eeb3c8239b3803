import { isLastSweep, patience } from '../model/patience';
import type { Connection } from '../model/records';
import type { Backlog } from '../model/writes';
import { nearestOwn } from '../stacks/frame';
import { duration } from '../support/text';
import type { Rule } from './rule';
import { openedAt } from './shared/blame';

const MIB = 1024 * 1024;
/** A writer with a cap of its own stops short of these, or stops adding. */
const RISING_BYTES = 8 * MIB;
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

/** The times are on the sweep's clock. */
interface Course {
  since: number;
  peakBytes: number;
  heldSince: number | null;
  sentBytes: number;
  sentAt: number;
}

export const ignoredBackpressure: Rule = {
  id: 'ignored-backpressure',
  severity: 'warning',
  summary: 'The program keeps writing to a peer that does not keep up, and the data piles up in memory.',
  hint:
    "When write() returns false, wait for 'drain' or 'close', or let stream.pipeline() do so. If the writer cannot wait, " +
    'skip or destroy() a peer whose writableLength (bufferedAmount on a WebSocket) is over a limit.',
  hiddenBy: ['ignored-backpressure'],

  create(report) {
    const courses = new WeakMap<Connection, Map<Backlog, Course>>();
    const reported = new WeakSet<Backlog>();

    function speak(socket: Connection, backlog: Backlog, { since }: Course): void {
      reported.add(backlog);
      const { queuedBytes, origin } = backlog;
      const ms = patience.awakeMs - since;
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

    function isProven(socket: Connection, backlog: Backlog, course: Course): boolean {
      const { awakeMs, ms, longMs } = patience;
      const excess = excessOf(backlog);
      const rises = excess > course.peakBytes;
      course.peakBytes = Math.max(course.peakBytes, excess);
      course.heldSince = excess > HELD_BYTES ? (course.heldSince ?? awakeMs) : null;
      const sentBytes = socket.bytesWritten - socket.queuedBytes;
      if (sentBytes !== course.sentBytes) Object.assign(course, { sentBytes, sentAt: awakeMs });

      if (backlog.samples < FEWEST_WRITES) return false;
      if (rises && excess > RISING_BYTES && awakeMs - course.since >= longMs) return true;
      if (course.heldSince === null) return false;
      // A burst is in order as long as it drains.
      if (backlog.ticks < STREAM_TICKS) return awakeMs - course.sentAt >= longMs;
      return awakeMs - course.heldSince >= ms;
    }

    return {
      wrote(socket, backlog) {
        if (!('of' in backlog) || reported.has(backlog)) return;
        const own = courses.get(socket) ?? new Map<Backlog, Course>();
        const since = patience.awakeMs;
        const course = own.get(backlog) ?? { since, peakBytes: 0, heldSince: null, sentBytes: -1, sentAt: since };
        courses.set(socket, own.set(backlog, course));
        const limit = backlog.ticks < STREAM_TICKS ? BURST_BYTES : FLOOD_BYTES;
        if (excessOf(backlog) > limit && backlog.samples >= FEWEST_WRITES) speak(socket, backlog, course);
      },

      connectionSwept(socket) {
        const own = courses.get(socket);
        if (!own) return false;
        for (const [backlog, course] of own) {
          if (backlog.queuedBytes === 0 || reported.has(backlog)) own.delete(backlog);
          else if (!isLastSweep() && isProven(socket, backlog, course)) speak(socket, backlog, course);
        }
        return own.size > 0;
      },
    };
  },
};

function excessOf({ queuedBytes, refusedBytes }: Backlog): number {
  return Math.min(queuedBytes, refusedBytes);
}
