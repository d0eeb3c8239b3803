import { LONG_PATIENCE } from '../model/clock';
import type { Connection } from '../model/records';
import type { Occupation, ServerClose } from '../model/server-close';
import type { Outcome } from '../model/timeout';
import { nearestOwn } from '../stacks/frame';
import { plural } from '../support/text';
import type { Rule } from './rule';
import { blameOpening, openedAt } from './shared/blame';
import { slowWork } from './shared/slow-work';

/** `reused`: a kept-alive connection that goes on bringing requests. */
type Holding = Exclude<Occupation, 'busy'> | 'reused';

interface Holder {
  socket: Connection;
  holding: Holding;
  ms: number;
}

/** What one sweep has found of a server's connections. */
interface Round {
  idle: number;
  /** Some connection is at work, so the close would be waiting anyway. */
  working: boolean;
  holder: Holder | null;
}

/** Each costs every sweep a look at each socket. */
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
  hears: ['serverClosing', 'connectionSwept', 'sweepEnded'],

  create(report, engine) {
    const { clock } = engine;
    const closing = new Map<ServerClose, Round>();
    const firstSeen = new WeakMap<Connection, { at: number; requests: number }>();

    function count(round: Round, socket: Connection, occupation: Occupation, mark: number): void {
      const first = firstSeen.get(socket) ?? { at: clock.awakeMs, requests: socket.requests };
      firstSeen.set(socket, first);
      const openMs = clock.awakeMs - first.at;
      if (occupation === 'busy') engine.forget(socket);
      const stillMs = engine.stillFor(socket, mark);
      // The last sweep of process.exit() shortens the long patience, and that exit may be the shutdown's deadline.
      const limitMs = LONG_PATIENCE * clock.patienceMs;

      if (occupation !== 'busy' && stillMs >= limitMs) {
        round.idle++;
        // The report names a connection that owes no answer, unless one may.
        if (!round.holder || (occupation === 'asked' && round.holder.holding !== 'reused')) {
          round.holder = { socket, holding: occupation, ms: stillMs };
        }
      } else if (socket.requests - first.requests >= NEW_REQUESTS && openMs >= limitMs) {
        round.holder = { socket, holding: 'reused', ms: openMs };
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
          message: `server.close() has waited ${engine.howLong(ms)} on ${what}${others}.`,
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
      engine.awaitExcuse(slowWork(clock, outcome), (furtherMs) =>
        stalled(close, { ...holder, ms: holder.ms + furtherMs }, idle),
      );
    }

    return {
      serverClosing(close) {
        // The sweep under way may have passed some of its connections, so that round proves nothing.
        if (close.origin && closing.size < MAX_CLOSING) closing.set(close, { idle: 0, working: true, holder: null });
      },

      connectionSwept(socket) {
        // A connection that either side has begun to close is the business of other rules.
        if (closing.size === 0 || socket.stage !== 'open' || socket.peerEnded) return;
        for (const [close, round] of closing) {
          const connection = close.occupancyOf(socket);
          if (connection) count(round, socket, connection.occupation, connection.mark);
        }
      },

      sweepEnded() {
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
