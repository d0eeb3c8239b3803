// Clients that never connect again once they have closed, and the calls that are made on them afterwards.
import { events } from '../../model/events';
import type { Listener } from '../../model/listener-history';
import { Pool } from '../../model/records';
import { capture } from '../../stacks/capture';
import { peek } from '../../support/peek';
import type { Probe } from '../hooking/probe';
import { tagOf } from '../../support/tags';
import { socketRecordOf } from './wire';

/** The program's call may be behind a pool, a query builder and an ORM. */
const CALL_DEPTH = 48;

export const USE_A_POOL = 'A single connection does not reconnect. Use a pool, which replaces lost connections';
export const CLOSE_LAST =
  'Close it only when the process shuts down, not after a request or a job, or else make a new one.';

/** How a library's closed client is spoken of. */
export interface ClosedClient<Client> {
  noun: string;
  advice: string;
  /** A class without it counts as closed by the program, as a pool always is. */
  socket?(client: Client): unknown;
  /** Whoever calls this method holds the client, also if that is a package. */
  heldByCallerOf?: string;
}

/** Stands for a client from its first failed call until it is revived. */
const closures = new WeakMap<object, object>();

/** For a class that has no other hook on `method`, through which every call passes. */
export function hookClosedCalls<Client extends object>(
  probe: Probe,
  prototype: object,
  method: string,
  kind: ClosedClient<Client> & { isClosed(client: Client): boolean | undefined },
): void {
  probe.before(`Driver.${method}`, prototype, (client: Client) => {
    if (kind.isClosed(client) === true) noticeClosedCall(client, kind);
  });
}

/** The program makes it connect again, so the calls that have failed so far are forgiven. */
export function noticeRevival(client: object): void {
  closures.delete(client);
}

export function noticeClosedCall<Client extends object>(client: Client, kind: ClosedClient<Client>): void {
  const { noun, advice, heldByCallerOf: method } = kind;
  const socket = socketRecordOf(kind.socket?.(client)) ?? null;
  const pool = tagOf(client);
  const closure = closures.get(client) ?? {};
  closures.set(client, closure);
  events.usedAfterEnd({
    of: 'client',
    client: closure,
    noun,
    advice,
    isLowLevel: method !== undefined,
    socket,
    peer: socket?.peer ?? (pool instanceof Pool ? pool.peer : null),
    closedByUs: !kind.socket || socket?.closedByUs === true,
    // An APM agent puts its wrapper on the instance, and is not the caller.
    stack: () => capture(CALL_DEPTH, method ? (peek(client, method) as Listener) : undefined),
  });
}
