// Tells a rule when a server answers a route that it suspects. While there is none, an answer costs one comparison.
import { keepingLastMatch } from '../support/last-match';
import type { Exchange } from './records';

/** The requests to this thread's HTTP/1 servers. */
export const inbound = { received: 0, inFlight: 0, answered: 0 };

/** By the label of the route's requests. Each is called once. */
export const awaitedAnswers = new Map<string, () => void>();

export function noticeAnswer(exchange: Exchange): void {
  const route = keepingLastMatch(() => exchange.label(false));
  const tell = awaitedAnswers.get(route);
  awaitedAnswers.delete(route);
  tell?.();
}
