// Inbound requests that are not answered may only be waiting for a peer of ours. That peer is then the cause.
import type { Clock } from '../../model/clock';
import { ownServerAt } from '../../model/own-servers';
import type { Connection, Pool } from '../../model/records';
import { openSockets } from '../../model/registry';
import { waitsOn } from '../../model/waits';
import { upsert } from '../../support/collections';

/**
 * Whether something outbound is stuck that requests from `sinceMs` ago onwards can be waiting for: it is no older than
 * they are, or has a queue behind it. A long poll that has been there all along is neither.
 */
export function waitsDownstream(clock: Clock, sinceMs: number): boolean {
  const now = clock.now();
  const queues = new Map<Pool, boolean>();
  const isQueuedFor = ({ pool }: Connection): boolean => pool !== null && upsert(queues, pool, () => hasQueue(pool));
  const isCause = (socket: Connection): boolean =>
    waitsOn(socket).some(
      ({ since }) =>
        now - since >= clock.longPatienceMs && (now - since <= sinceMs + clock.patienceMs || isQueuedFor(socket)),
    );
  for (const socket of openSockets)
    if (socket.side === 'client' && !ownServerAt(socket.peer)?.isHttp && isCause(socket)) return true;
  return false;
}

function hasQueue(pool: Pool): boolean {
  return pool.queues()[Symbol.iterator]().next().done !== true;
}
