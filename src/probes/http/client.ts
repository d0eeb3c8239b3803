// Requests of node:http and node:https, from the agent's queue to the release of their socket.
import { executionAsyncId } from 'node:async_hooks';
import { events } from '../../model/events';
import { acquire, gotTrailers, leavePool, release, responded } from '../../model/ownership';
import { watchPool } from '../../model/registry';
import { capture } from '../../stacks/capture';
import { coarseNow, currentCallback } from '../../support/clock';
import { context } from '../hooking/context';
import type { RawAgent, RawClientRequest, RawSocket } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { basePrototype } from '../hooking/prototypes';
import { tag } from '../../support/tags';
import { auditNodeListeners } from '../net/node-listeners';
import { follow, type NetSocket } from '../net/socket';
import { isAgent, poolOf } from './agent-pool';
import { noticeAgentError } from './bad-ends';
import { NodeRequest, requestOf } from './request';
import { noteOwnerCallback } from './reuse';

export function hookClient(probe: Probe, requests: object): void {
  const { Agent } = require('node:http') as typeof import('node:http');
  const agents = basePrototype(Agent.prototype, 'addRequest');
  if (agents) probe.around('Agent.addRequest', agents, onAddRequest, afterAddRequest);
  probe.before('ClientRequest.onSocket', requests, onSocket);
}

export function subscribeToClient(probe: Probe): void {
  probe.subscribe('http.client.response.finish', ({ request, response }) => {
    const exchange = requestOf(request);
    const record = exchange?.socket as NetSocket | null | undefined;
    if (!exchange?.request || !record) return;
    exchange.response = response;
    exchange.answeredIn = executionAsyncId() || -1;
    responded(record, exchange, response.statusCode ?? 0, response.rawHeaders);
    if (!exchange.sawSocket) return;
    exchange.timeoutMs = record.timeoutMs;
    noteOwnerCallback(record, exchange);
  });
}

function onAddRequest(agent: RawAgent, request: RawClientRequest, options?: { port?: unknown }): NodeRequest {
  const exchange = new NodeRequest(request);
  exchange.port = options?.port;
  // Node has a signal watch the request for its end, and the program has had no chance to add a listener yet.
  exchange.hasSignal = request.listenerCount('close') > 0;
  exchange.pool = poolOf(agent);
  return (context.request = exchange);
}

function afterAddRequest(exchange: NodeRequest): void {
  context.request = null;
  exchange.queued = !exchange.socket;
  if (exchange.queued) exchange.phaseSince = coarseNow();
  if (exchange.queued && exchange.pool) watchPool(exchange.pool);
  // A tag is dear, and most requests are found through their socket. One with a body may be piped to before it has one.
  const alone = exchange.socket?.owner === exchange && exchange.method === 'GET';
  if (!alone && exchange.request) tag(exchange.request, exchange);
}

function onSocket(request: RawClientRequest, socket: RawSocket | undefined, error: unknown): void {
  if (error) return noticeAgentError(request, error);
  const record = socket && follow(socket);
  const adding = context.request instanceof NodeRequest && context.request.request === request ? context.request : null;
  // Node will write to such a socket from a stack that does not show the request.
  if (record?.neverDialled) record.origin = (adding ?? requestOf(request))?.origin ?? null;
  // A mock is never listed, and nothing can go wrong with its connection.
  if (!record?.isListed) return;
  const exchange = adding ?? requestOf(request) ?? tag(request, new NodeRequest(request));
  if (exchange.socket) return;
  if (!exchange.pool && request.agent && isAgent(request.agent)) exchange.pool = poolOf(request.agent);
  if (exchange.queued) exchange.gotSocketIn = currentCallback();
  acquire(record, exchange);
}

/** Node adds its `'data'` listener just before it emits `'socket'` on the request, a tick after `onSocket()`. */
export function noticeHandOver(record: NetSocket): void {
  const { owner } = record;
  if (!(owner instanceof NodeRequest) || owner.handedOver || owner.request?.socket !== record.socket) return;
  owner.handedOver = true;
  record.requestEnded = false;
  // Asking the handle is dear, and only a body is ever measured.
  if (owner.request._contentLength !== 0) owner.writtenBefore = record.bytesWritten;
  owner.handedOverIn = executionAsyncId();
  auditNodeListeners(record);
  owner.acquiredAt = coarseNow();
  owner.sawSocket = owner.request.listenerCount('socket') > 0;
  if (owner.sawSocket && record.pool) noteOwnerCallback(record, owner);
}

/** The request that a listener added now belongs to. */
export function listenerOwner({ owner, pool }: NetSocket): NodeRequest | null {
  return pool && owner instanceof NodeRequest && owner.handedOver && !context.request ? owner : null;
}

export function afterData(record: NetSocket): void {
  const { owner } = record;
  if (owner instanceof NodeRequest && owner.response?.complete) gotTrailers(record, owner, owner.response.rawTrailers);
}

export function onFree(record: NetSocket): void {
  const { owner, previousOwner } = record;
  // Node marks a request as destroyed before it frees its socket, both after the response and after an abort.
  const done = owner instanceof NodeRequest && owner.request?.destroyed === true;
  if (!done && record.pool && previousOwner instanceof NodeRequest) {
    const stack = capture();
    const bothByNode = previousOwner.releasedByNode && stack[0]?.function === 'emitFreeNT';
    events.releasedAgain({ of: 'socket', socket: record, by: previousOwner, bothByNode, stack });
  }
  if (!(owner instanceof NodeRequest)) return;
  owner.releasedByNode = done;
  if (owner.handedOver) owner.freedIn = executionAsyncId();
  release(record, owner);
}

export function onAgentRemove(record: NetSocket): void {
  const { owner } = record;
  leavePool(record);
  if (owner instanceof NodeRequest && owner.request?.res?.upgrade) release(record, owner);
}
