// The dispatchers of undici and fetch(), and the HTTP/2 sessions, that are older than the tracer.
import { responded } from '../model/ownership';
import { peerAt } from '../model/peer';
import type { Pool } from '../model/records';
import { watchPool } from '../model/registry';
import type { Work } from '../model/slices';
import type { UndiciRequest } from '../probes/hooking/internals';
import { tag, tagOf } from '../support/tags';
import { isClientSession, noticeSession } from '../probes/http2/client';
import { openStreamsOf, sessionOf } from '../probes/net/safeguards';
import type { NetSocket } from '../probes/net/socket';
import { noticeDispatcher, poolOfDispatcher, type DispatcherPool } from '../probes/undici/pool';
import { startOverHttp2, UndiciExchange } from '../probes/undici/requests';
import { peek } from '../support/peek';
import { readSymbol } from '../support/symbols';
import type { Adopter } from './adopter';
import { rest } from './older-http';

export function globalDispatchers(): object[] {
  return [1, 2].flatMap(
    (version) => (peek(globalThis, Symbol.for(`undici.globalDispatcher.${version}`)) as object | undefined) ?? [],
  );
}

export function isDispatcher(object: object): boolean {
  return typeof peek(object, 'dispatch') === 'function' && typeof peek(object, 'destroy') === 'function';
}

/** Gives the records of the dispatcher and of those inside it. */
export function* adoptDispatcher(
  dispatcher: object,
  adopter: Adopter,
  parent: DispatcherPool | null = null,
): Work<Pool[]> {
  if (!poolOfDispatcher(dispatcher)) noticeDispatcher(adopter.probe, dispatcher, false);
  const pool = poolOfDispatcher(dispatcher);
  if (!pool) return [];
  pool.parent ??= parent;
  watchPool(pool);
  adoptConnection(dispatcher, pool.root, adopter);
  const pools: Pool[] = [pool];
  for (const inner of innerOf(dispatcher)) {
    yield;
    pools.push(...(yield* adoptDispatcher(inner, adopter, pool)));
  }
  return pools;
}

/** A Pool has an array of clients. An Agent has a map of pools, which some releases wrap in a record or a weak reference. */
function innerOf(dispatcher: object): object[] {
  const clients = readSymbol<{ values?(): Iterable<unknown> }>(dispatcher, 'clients');
  return [...(clients?.values?.() ?? [])]
    .map(
      (entry) =>
        (entry instanceof WeakRef ? entry.deref() : (peek(entry, 'dispatcher') ?? entry)) as object | undefined,
    )
    .filter((inner): inner is object => typeof inner === 'object' && inner !== null && isDispatcher(inner));
}

function adoptConnection(client: object, pool: Pool, adopter: Adopter): void {
  const url = readSymbol<URL>(client, 'url');
  const peer =
    url && peerAt(url.hostname.replace(/^\[|\]$/g, ''), Number(url.port) || (url.protocol === 'https:' ? 443 : 80));
  const record = adopter.adopt(readSymbol(client, 'socket'), peer);
  if (!record || record.owner || record.pool) return;
  const parser = readSymbol<{ statusCode?: number | null }>(record.socket, 'parser');
  if (!parser) record.multiplexed = true;
  const queue = readSymbol<(UndiciRequest | null)[]>(client, 'queue') ?? [];
  const running = queue.slice(readSymbol(client, 'running index'), readSymbol(client, 'pending index'));
  for (const [index, request] of running.entries()) {
    if (!request || request.upgrade || request.method === 'CONNECT') continue;
    const exchange = tag(request, new UndiciExchange(request));
    exchange.pool = pool;
    exchange.bodySent = !readSymbol(record.socket, 'writing');
    exchange.start(record);
    if (index === 0 && parser?.statusCode && parser.statusCode >= 200)
      responded(record, exchange, parser.statusCode, []);
  }
  if (running.length === 0) rest(record, pool);
}

export function adoptSession(record: NetSocket, adopter: Adopter): void {
  const session = sessionOf(record.socket);
  if (!session || !('goaway' in session)) return;
  record.multiplexed = true;
  const streams = openStreamsOf(session);
  // The end of a stream that is open already would go unseen, so the rules could not tell whether the session is in use.
  if (!isClientSession(session) || tagOf(session) || (streams > 0 && adopter.probe.on)) return;
  noticeSession(adopter.probe, session, startOverHttp2);
  const pool = tagOf(session) as { socket(): unknown; origin: null };
  pool.origin = null;
  pool.socket();
  if (streams > 0) record.idleSince = -1;
}
