// The failed requests that the program may yet send again.
import type { ClientExchange } from './exchange';

export type OnRepeat = (exchange: ClientExchange) => void;

/** By `retryKeyOf`. It is empty in a healthy process, so a request costs one look at its size. */
export const awaitedRetries = new Map<string, Set<OnRepeat>>();

/** A retry goes to the same origin, and may be signed anew in its query. */
export function retryKeyOf({ method, path, socket }: ClientExchange): string {
  const query = path.indexOf('?');
  return `${(socket?.target ?? socket?.peer)?.name} ${method} ${query < 0 ? path : path.slice(0, query)}`;
}

export function noticeRetry(exchange: ClientExchange): void {
  for (const onRepeat of awaitedRetries.get(retryKeyOf(exchange)) ?? []) onRepeat(exchange);
}

/** Calls `onRepeat` for each later request with the same target, until the returned function is called. */
export function awaitRetry(failed: ClientExchange, onRepeat: OnRepeat): () => void {
  const target = retryKeyOf(failed);
  const waiting = awaitedRetries.get(target) ?? new Set();
  awaitedRetries.set(target, waiting.add(onRepeat));
  return () => {
    if (waiting.delete(onRepeat) && waiting.size === 0) awaitedRetries.delete(target);
  };
}
