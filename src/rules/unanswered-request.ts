import { awaitedAnswers, inbound } from '../model/answers';
import { ServerExchange } from '../model/exchange';
import type { Connection } from '../model/records';
import { duration } from '../support/text';
import type { Rule } from './rule';
import { blameOpening, openedAt } from './shared/blame';
import { waitsDownstream } from './shared/downstream';
import { FEWEST_PILED } from './shared/pileup';

/** In patiences: over how long the requests that went unanswered have come in. One burst may be a moment of overload. */
const SPREAD = 3;
/** In long patiences: for how long a route that has answered is left alone, and one with no news is remembered. */
const REST = 4;

interface Route {
  /** It has answered since it was first suspected. */
  answers: boolean;
  /** When the first and the latest of its requests without an answer came in. */
  firstAt: number;
  lastAt: number;
  unanswered: number;
  /** The first few of them. An answer to a client that has left passes no socket, so only they show it. */
  oldest: ServerExchange[];
  reported: number;
  /** How many requests the process had answered when it was first suspected. */
  othersBefore: number;
  seenAt: number;
}

export const unansweredRequest: Rule = {
  id: 'unanswered-request',
  severity: 'warning',
  summary: 'Ever more requests to one route are never answered, while other requests are served.',
  hint:
    "Make every path through this route's handler and its middleware answer or call next(), the paths for errors too. " +
    'Look for a promise that never settles.',
  apartByRoute: true,
  hiddenBy: ['unread-request-body', 'ignored-timeout'],
  hears: ['closed', 'connectionSwept', 'sweepEnded'],

  create(report, engine) {
    const { clock } = engine;
    const routes = engine.growing<Route>({ isSpare: () => false });
    const watched = new WeakSet<ServerExchange>();

    /** Its client has left, or has waited for long. The handler gets the long patience to answer all the same. */
    function watch(socket: Connection, exchange: ServerExchange): void {
      if (watched.has(exchange) || exchange.phase !== 'answer' || exchange.expectsLeaving) return;
      watched.add(exchange);
      const label = exchange.label(false);
      const route = routes.of(label, () => suspect(label));
      if (!route || route.answers) return;
      route.seenAt = clock.awakeMs;
      const withinMs = clock.longPatienceMs - (clock.now() - exchange.acquiredAt);
      const check = (): 'came' | 'missing' => {
        route.answers ||= [exchange, ...route.oldest].some(({ hasBegunAnswer, isDone }) => hasBegunAnswer || isDone);
        return route.answers || clock.isLastSweep ? 'came' : 'missing';
      };
      engine.awaitExcuse({ withinMs, check }, () => count(socket, exchange, label, route));
    }

    function suspect(label: string): Route {
      const route: Route = {
        answers: false,
        firstAt: Infinity,
        lastAt: 0,
        unanswered: 0,
        oldest: [],
        reported: 0,
        othersBefore: inbound.answered,
        seenAt: 0,
      };
      awaitedAnswers.set(label, () => (route.answers = true));
      return route;
    }

    function count(socket: Connection, exchange: ServerExchange, label: string, route: Route): void {
      route.firstAt = Math.min(route.firstAt, exchange.acquiredAt);
      route.lastAt = Math.max(route.lastAt, exchange.acquiredAt);
      const unanswered = ++route.unanswered;
      if (unanswered <= FEWEST_PILED / 2) route.oldest.push(exchange);
      const served = inbound.answered - route.othersBefore;
      const sinceMs = clock.now() - route.firstAt;
      if (unanswered < Math.max(FEWEST_PILED, 2 * route.reported) || served < FEWEST_PILED / 2) return;
      if (route.lastAt - route.firstAt < SPREAD * clock.patienceMs) return;
      route.reported = unanswered;
      if (waitsDownstream(clock, sinceMs)) return;
      report({
        socket,
        exchange,
        culprit: blameOpening(socket),
        describe: () => ({
          message:
            `${unanswered} requests for ${label} in the last ${duration(sinceMs)} have had no answer, and the route has given none in that time. ` +
            `Meanwhile the process has answered ${served} others.`,
          event: 'still no answer',
          stacks: [openedAt(socket)],
          details: { route: label, unanswered },
        }),
      });
    }

    return {
      closed(socket, { by }) {
        if (socket.owner instanceof ServerExchange && (by === 'peer' || by === 'timeout')) watch(socket, socket.owner);
      },

      connectionSwept(socket) {
        const { owner } = socket;
        if (owner instanceof ServerExchange && clock.now() - owner.acquiredAt >= clock.patienceMs) watch(socket, owner);
      },

      sweepEnded(isOutOfDescriptors) {
        if (isOutOfDescriptors) return;
        for (const [label, { seenAt }] of routes) {
          if (clock.awakeMs - seenAt < REST * clock.longPatienceMs) continue;
          routes.delete(label);
          awaitedAnswers.delete(label);
        }
      },
    };
  },
};
