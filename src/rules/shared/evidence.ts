// What the HTTP rules read from an exchange's raw headers, and from how its connection ended.
import type { Close } from '../../model/close';
import { loopBlocks } from '../../model/event-loop';
import { ClientExchange } from '../../model/exchange';
import type { Connection, Exchange } from '../../model/records';
import { readTimeline } from '../../model/timeline';

/** A close that crossed our request on the wire is here within a round trip, which the connect has measured. */
const CROSSING_MS = 200;
/** By this much one round trip may be slower than another. */
const JITTER_MS = 50;
/** With an upload in progress, a socket that idled for less than this is not taken for stale. */
const IDLE_MS = 250;
/** It fits the kernel's buffer, so it is out before any refusal can come. */
const SMALL_BODY_BYTES = 64 * 1024;
/** A client needs several packets for this much, and so may still be writing when an early answer comes. */
export const LARGE_BODY_BYTES = 16_000;

/** The `timeout` of each Keep-Alive header, in the order sent. */
export function idleLimitsMs(exchange: Exchange | null): number[] {
  const values = exchange?.headerValues('keep-alive') ?? [];
  return values.flatMap((value) => /\btimeout=(\d{1,6})/i.exec(value)?.[1] ?? []).map((text) => 1000 * Number(text));
}

/** Such as `Keep-Alive: timeout=5`, as the peer wrote it. */
export function headerLines(exchange: Exchange | null, lowerCaseName: string): string[] {
  const raw = exchange?.headers() ?? [];
  return raw.flatMap((name, at) =>
    at % 2 === 0 && name.toLowerCase() === lowerCaseName ? `${name}: ${raw[at + 1]}` : [],
  );
}

/** A sentence about duplicates that disagree, with a space before it; or nothing. */
export function conflicts(exchange: Exchange | null): string {
  const lines = ['keep-alive', 'connection'].flatMap((name) => {
    const values = new Set(exchange?.headerValues(name).map((value) => value.toLowerCase()));
    return values.size > 1 ? headerLines(exchange, name) : [];
  });
  return lines.length > 0
    ? ` The peer sent headers that conflict: ${lines.map((line) => `"${line}"`).join(', ')}.`
    : '';
}

/** The peer closed before it sent a byte, and so soon that it may not have seen the request. */
export function wasDroppedAtOnce(socket: Connection, exchange: ClientExchange, { at }: Close): boolean {
  return exchange.heardNothing && at - exchange.acquiredAt <= CROSSING_MS + 2 * socket.connectMs;
}

/** The request was put on a connection that the server had already given up. */
export function metStaleSocket(socket: Connection, exchange: ClientExchange, close: Close): boolean {
  if (exchange.idleBeforeMs < 0 || !wasDroppedAtOnce(socket, exchange, close)) return false;
  // A server that refuses a large body looks the same, when its answer is lost in the reset.
  const upload = exchange.upload();
  if (!upload || (upload.ended && (upload.length ?? upload.sent) <= SMALL_BODY_BYTES)) return true;
  const limits = idleLimitsMs(socket.previousOwner);
  return exchange.idleBeforeMs >= (limits.length > 0 ? Math.min(...limits) / 2 : IDLE_MS);
}

/** When our side began to close, by `end()` or `destroy()`. Undefined if it has not. */
export function closingBeganAt(socket: Connection, now: number): number | undefined {
  const closing = readTimeline(socket, now).find(({ name }) => name === 'end' || name === 'destroy');
  return closing && now - closing.agoMs;
}

/** The close took clearly longer than the whole exchange before it, so it has not merely crossed the request. */
export function hadTimeToRead({ previousOwner }: Connection, { acquiredAt }: ClientExchange, { at }: Close): boolean {
  if (!(previousOwner instanceof ClientExchange) || previousOwner.status === 0) return false;
  const roundTripMs = previousOwner.answeredAt - previousOwner.acquiredAt;
  return at - acquiredAt - loopBlocks.within(acquiredAt, at) > roundTripMs + JITTER_MS;
}

export function howItClosed({ code }: Close): string {
  return code === null || code === 'UND_ERR_SOCKET'
    ? 'closed the connection'
    : code === 'UND_ERR_INFO'
      ? 'cancelled the stream'
      : `broke off (${code})`;
}
