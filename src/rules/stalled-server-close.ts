import { Outcomes, type Outcome } from '../model/outcome';
import { LONG_PATIENCE } from '../model/clock';
import { howLong, patience } from '../model/patience';
import type { Connection } from '../model/records';
import type { Occupation, ServerClose } from '../model/server-close';
import { nearestOwn } from '../stacks/frame';
import { plural } from '../support/text';
import type { Rule } from './rule';
import { blameOpening, openedAt } from './shared/blame';

/** `reused`: a kept-alive connection that goes on bringing requests. */
type Holding = Exclude<Occupation, 'busy'> | 'reused';

interface Sighting {
  firstAt: number;
  requestsAtFirst: number;
  mark: number;
  stillSince: number;
}

interface Holder {
  socket: Connection;
  holding: Holding;
  ms: number;
}

/** What one survey has found of a server's connections. */
interface Round {
  idle: number;
  /** Some connection is at work, so the close would be waiting anyway. */
  working: boolean;
  holder: Holder | null;
}

const MAX_CLOSING = 100;
/** Fewer may have been on their way when the server closed. */
const NEW_REQUESTS = 3;

const OWN_SET = "Keep the sockets in a Set from 'connection' to their 'close', and destroy() each after close().";
const CLOSE_IDLE =
  'close() ends only the connections that are idle at that moment. Give it a deadline: ' +
  'setTimeout(() => server.closeAllConnections(), 10_000).unref().';

const WORDS: Record<Holding, [what: string, hint: string]> = {
  'keep-alive': [
    'an HTTP connection with no request',
    `${CLOSE_IDLE} To finish sooner, call server.closeIdleConnections() on an interval until it has closed.`,
  ],
  reused: [
    'a kept-alive connection that goes on bringing requests',
    `${CLOSE_IDLE} To finish sooner, answer with Connection: close once server.listening is false.`,
  ],
  'event-stream': [
    'a stream of events',
    'Keep the open event streams in a Set, and end() each just before close(), which then finds their connections idle.',
  ],
  upgraded: [
    'an upgraded connection',
    'Neither close() nor closeAllConnections() ends a WebSocket. Close each client yourself: ' +
      'with ws, for (const client of wss.clients) client.terminate().',
  ],
  session: [
    'an HTTP/2 session with no stream',
    "Keep the sessions in a Set from 'session' to their 'close', and close() each after the server's close().",
  ],
  plain: ['a silent connection', `close() ends no connection. ${OWN_SET}`],
  asked: ['a silent connection', `close() ends no connection, and no WebSocket. ${OWN_SET}`],
};

export const stalledServerClose: Rule = {
  id: 'stalled-server-close',
  severity: 'warning',
  summary: 'server.close() waits on connections that are idle.',
  hint: 'close() stops accepting, and waits for the open connections. Close the idle ones yourself, and set a deadline for the rest.',
  hiddenBy: ['ignored-timeout', 'orphaned-pipe', 'socket-leak', 'double-upgrade', 'short-body'],

  create(report, { clock }) {
    const closing = new Map<ServerClose, Round>();
    const sightings = new WeakMap<Connection, Sighting>();
    const outcomes = new Outcomes();

    function count(round: Round, socket: Connection, occupation: Occupation, mark: number): void {
      const at = patience.awakeMs;
      const seen = sightings.get(socket) ?? { firstAt: at, requestsAtFirst: socket.requests, mark, stillSince: at };
      sightings.set(socket, seen);
      if (occupation === 'busy' || mark !== seen.mark) Object.assign(seen, { mark, stillSince: at });
      // The last sweep of process.exit() shortens the long patience, and that exit may be the shutdown's deadline.
      const limitMs = LONG_PATIENCE * patience.ms;

      if (occupation !== 'busy' && at - seen.stillSince >= limitMs) {
        round.idle++;
        // The report names a connection that owes no answer, unless one may.
        if (!round.holder || (occupation === 'asked' && round.holder.holding !== 'reused')) {
          round.holder = { socket, holding: occupation, ms: at - seen.stillSince };
        }
      } else if (socket.requests - seen.requestsAtFirst >= NEW_REQUESTS && at - seen.firstAt >= limitMs) {
        round.holder = { socket, holding: 'reused', ms: at - seen.firstAt };
      } else {
        round.working = true;
        clock.inDoubt ||= occupation !== 'busy';
      }
    }

    function stalled(close: ServerClose, { socket, holding, ms }: Holder, idle: number): void {
      const [what, hint] = WORDS[holding];
      const others = holding !== 'reused' && idle > 1 ? `, and on ${plural(idle - 1, 'other idle one')}` : '';
      report({
        socket,
        culprit: (close.origin && nearestOwn(close.origin)) ?? blameOpening(socket),
        describe: () => ({
          message: `server.close() has waited ${howLong(ms)} on ${what}${others}.`,
          event: 'still keeps its server from closing',
          hint,
          stacks: [['closed at', close.origin], openedAt(socket)],
          details: { stalledMs: ms, idleConnections: idle, connection: holding },
        }),
      });
    }

    function judge(close: ServerClose, holder: Holder, idle: number): void {
      if (holder.holding !== 'asked') return stalled(close, holder, idle);
      const { socket } = holder;
      const written = socket.bytesWritten;
      const outcome = (): Outcome =>
        socket.bytesWritten !== written ? 'moved' : socket.stage === 'open' ? 'waiting' : 'abandoned';
      outcomes.await(outcome, (furtherMs) => stalled(close, { ...holder, ms: holder.ms + furtherMs }, idle));
    }

    return {
      serverClosing(close) {
        // The survey under way may have passed some of its connections, so that round proves nothing.
        if (close.origin && closing.size < MAX_CLOSING) closing.set(close, { idle: 0, working: true, holder: null });
      },

      connectionSwept(socket) {
        // A connection that either side has begun to close is the business of other rules.
        if (closing.size === 0 || socket.stage !== 'open' || socket.peerEnded) return false;
        for (const [close, round] of closing) {
          const connection = close.occupancyOf(socket);
          if (connection) count(round, socket, connection.occupation, connection.mark);
        }
        return false;
      },

      sweepEnded(isOutOfDescriptors) {
        if (isOutOfDescriptors) return;
        for (const [close, { idle, working, holder }] of closing) {
          const isStalled = holder !== null && (!working || holder.holding === 'reused') && close.awaited;
          if (isStalled && close.pending) judge(close, holder, idle);
          if (isStalled || !close.pending) closing.delete(close);
          else closing.set(close, { idle: 0, working: false, holder: null });
        }
      },
    };
  },
};
