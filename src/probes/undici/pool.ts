// undici's dispatchers as pools. An Agent makes a Pool for each origin, and a Pool a Client for each connection.
import { ClientExchange } from '../../model/exchange';
import { peerAt } from '../../model/peer';
import { Pool, type Queue } from '../../model/records';
import { watchPool } from '../../model/registry';
import { budget } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { isModuleLoading } from '../../stacks/makers';
import { currentTurn } from '../../support/clock';
import { peek } from '../../support/peek';
import { readSymbol } from '../../support/symbols';
import { context } from '../hooking/context';
import type { Probe } from '../hooking/probe';
import { recordOf } from '../net/socket';
import { noticeFetch, PendingRequest, type DispatchOptions } from './dispatch';

export class DispatcherPool extends Pool {
  readonly kind = 'dispatcher';
  used = false;
  /** The stack of the latest request that was sampled. */
  latest: Stack | null = null;

  constructor(
    private readonly dispatcher: object,
    origin: Stack | null,
    public parent: DispatcherPool | null,
  ) {
    super(origin);
  }

  override get root(): Pool {
    return this.parent?.root ?? this;
  }

  queues(): Queue[] {
    const { dispatcher } = this;
    const clients = clientsOf(dispatcher) ?? [dispatcher];
    // A Pool counts what waits in its clients. An Agent has no queue, and a test's stubs add up to NaN.
    const waiting = readSymbol<number>(dispatcher, 'pending') || 0;
    if (
      waiting === 0 ||
      (this.parent && clientsOf(this.parent.dispatcher)) ||
      (dispatcher as { destroyed?: boolean }).destroyed
    )
      return [];
    const sockets = clients.flatMap((client) => {
      const socket = readSymbol<object | null>(client, 'socket');
      return (socket && recordOf(socket)) ?? [];
    });
    const owners = sockets.flatMap((socket) => [...socket.owners()]);
    const url = readSymbol<URL>(dispatcher, 'url');
    const port = Number(url?.port) || (url?.protocol === 'https:' ? 443 : 80);
    const queue: Queue = {
      name: '',
      peer: sockets[0]?.peer ?? (url ? peerAt(url.hostname, port) : null),
      waiting,
      turn: sockets.reduce((sum, socket) => sum + socket.id + socket.requests, 0),
      first: queued.get(firstQueued(dispatcher) as object) ?? { origin: this.latest },
      holders: owners.filter((owner) => owner instanceof ClientExchange),
      mayMove: clients.some(isBusyUnseen),
    };
    return [queue];
  }
}

/** The options of the request that has waited longest in a Pool, whose queue is a list of rings. */
function firstQueued(dispatcher: object): unknown {
  const ring = peek(readSymbol(dispatcher, 'queue'), 'tail');
  return peek(peek(peek(ring, 'list'), Number(peek(ring, 'bottom'))), 'opts');
}

/** Undefined for anything but a pool. The clients of a BalancedPool are pools themselves. */
function clientsOf(dispatcher: object): object[] | undefined {
  const clients = readSymbol<unknown>(dispatcher, 'clients');
  return Array.isArray(clients) ? (clients as object[]).flatMap((client) => clientsOf(client) ?? [client]) : undefined;
}

/** It is connecting, or it runs a request that we do not follow, such as an upgrade or one on a mock. */
function isBusyUnseen(client: object): boolean {
  if (readSymbol(client, 'connecting')) return true;
  const socket = readSymbol<object | null>(client, 'socket');
  return Boolean(readSymbol(client, 'running')) && !(socket && recordOf(socket)?.owner);
}

interface Dispatch {
  pool: DispatcherPool;
  request: PendingRequest;
  options: object;
  outer: Dispatch | null;
}

let current: Dispatch | null = null;
/** Dispatchers are few and come in many shapes, for which a tag would be slower. */
let pools = new WeakMap<object, DispatcherPool>();
let hooked = new WeakSet<object>();
/** A request that waits in a Pool is dispatched again later, from another stack, with the same options. */
const queued = new WeakMap<object, PendingRequest>();

let redirect: { origin: Stack | null; turn: number } | null = null;

/** The request that follows a redirect is sent in the same turn, from a stack that has none of the program's frames. */
export function noteRedirect(origin: Stack | null): void {
  redirect = { origin, turn: currentTurn() };
}

export function currentDispatch(): { pool: Pool; request: PendingRequest } | null {
  return current;
}

export function poolOfDispatcher(dispatcher: object): DispatcherPool | undefined {
  return pools.get(dispatcher);
}

export function forgetDispatchers(): void {
  pools = new WeakMap();
  hooked = new WeakSet();
  current = redirect = null;
  noticeFetch(null);
}

export function noticeDispatcher(probe: Probe, dispatcher: object, isNew: boolean = true): void {
  const base = dispatcherBaseOf(dispatcher);
  if (!base) return;
  if (!hooked.has(base)) probe.around('Dispatcher.dispatch', base, onDispatch, afterDispatch);
  hooked.add(base);
  const origin = isNew && !current ? budget.pool.sample() : null;
  // The global one is made as undici loads.
  pools.set(
    dispatcher,
    new DispatcherPool(dispatcher, origin && isModuleLoading(origin) ? null : origin, current?.pool ?? null),
  );
}

/** Each copy of undici has its own DispatcherBase, and none exports it. */
function dispatcherBaseOf(dispatcher: object): object | null {
  const prototype = Object.getPrototypeOf(dispatcher) as object | null;
  if (!prototype || (Object.hasOwn(prototype, 'dispatch') && Object.hasOwn(prototype, 'destroyed'))) return prototype;
  return dispatcherBaseOf(prototype);
}

function onDispatch(dispatcher: object, options: DispatchOptions | null): Dispatch | undefined {
  if (typeof options !== 'object' || options === null) return undefined;
  let pool = pools.get(dispatcher);
  if (!pool) pools.set(dispatcher, (pool = new DispatcherPool(dispatcher, null, null)));
  if (!pool.used && current && current.pool.root !== pool) pool.parent ??= current.pool;
  pool.used = true;

  // A response's handler may make a new request in the middle of a dispatch, which then is not a part of it.
  const outer = current !== null && pool.parent !== null ? current.request : undefined;
  const request =
    outer ?? (pool.parent && queued.get(options)) ?? new PendingRequest(options, originOf(pool, options), pool.root);
  pool.latest = request.origin ?? pool.latest;
  watchPool(pool);
  context.request = request;
  return (current = { pool, request, options, outer: current });
}

function originOf(pool: DispatcherPool, options: DispatchOptions): Stack | null {
  if (pool.parent) return null;
  let origin = budget.dispatch.sample(typeof options.path === 'string' ? options.path : undefined);
  if (origin && redirect && !origin.some(({ author }) => author === 'program')) {
    if (redirect.turn === currentTurn()) origin = redirect.origin;
    redirect = null;
  }
  return origin;
}

function afterDispatch({ request, options, outer }: Dispatch): void {
  // A program may use one object of options for all its requests.
  if (!request.isInClient) queued.set(options, request);
  else if (request.wasQueued) queued.delete(options);
  request.wasQueued = !request.isInClient;
  if (outer?.request !== request) request.leave();
  current = outer;
  context.request = outer?.request ?? null;
}
