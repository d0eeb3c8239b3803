// What requests leave on a pooled socket, and the calls that are made on it once it serves another.
import { executionAsyncId, triggerAsyncId } from 'node:async_hooks';
import { events } from '../../model/events';
import type { ReusedCall } from '../../model/late-use';
import { Leftovers } from '../../model/leftovers';
import type { EventName, Listener } from '../../model/listener-history';
import type { Exchange, SocketMethod } from '../../model/records';
import { isOutsideNode } from '../../stacks/frame';
import { currentCallback } from '../../support/clock';
import { remember } from '../../support/collections';
import { isOrBinds, once } from '../../support/functions';
import { peek } from '../../support/peek';
import { context } from '../hooking/context';
import type { Probe } from '../hooking/probe';
import type { NetSocket } from '../net/socket';
import type { NodeRequest } from './request';

const MAX_KEPT = 8;
const CALL_DEPTH = 24;

let latest: { id: number; record: WeakRef<NetSocket> } | null = null;
let hookSignals: (() => void) | null = null;

export function probeSignals(probe: Probe): void {
  // Reading the global loads a part of Node, which most programs can do without.
  hookSignals = once(() => probe.before('AbortSignal.addEventListener', AbortSignal.prototype, onAbortListener));
}

/** The owner's code is about to run with the socket at hand. */
export function noteOwnerCallback(record: NetSocket, owner: Exchange): void {
  const id = executionAsyncId();
  if (id <= 1 || !record.isListed) return;
  remember((record.leftovers ??= new Leftovers()).callbacks, { id, owner }, MAX_KEPT);
  latest = { id, record: new WeakRef(record) };
  hookSignals?.();
}

function onAbortListener(signal: AbortSignal): void {
  const record = latest?.id === executionAsyncId() ? latest.record.deref() : undefined;
  if (record?.owner)
    remember(
      (record.leftovers ??= new Leftovers()).signals,
      { signal: new WeakRef(signal), owner: record.owner },
      MAX_KEPT,
    );
}

export function noteFiringListeners(record: NetSocket, event: EventName): void {
  const { leftovers, history, owner } = record;
  if (!leftovers || !history) return;
  if (record.emitting === null) leftovers.firing = null;
  // At 'newListener' the emitter does not have the latest entry yet.
  if (event !== 'newListener' && history.entriesOf(event).length > 0) history.refresh();
  const entries = history.entriesOf(event);
  if (!owner || !record.pool || !entries.some((entry) => entry.owner && entry.owner !== owner)) return;
  leftovers.firing = { event, entries: entries.slice(), listeners: record.listeners(event) };
}

export function noticeCall(record: NetSocket, method: SocketMethod): void {
  const owner = record.owner as Partial<NodeRequest> | null;
  if (!owner || !record.pool || record.peerEnded || context.request) return;
  const { request, handedOver, gotSocketIn = -1 } = owner;
  const finished = handedOver === true && request?.writableFinished === true;
  if (method === 'write' && !finished && !record.leftovers) return;
  events.usedAfterEnd({
    of: 'socket',
    socket: record,
    leftovers: record.leftovers,
    method,
    requestSent: finished && request.method !== 'CONNECT' && !request.hasHeader('upgrade'),
    justHandedOn: gotSocketIn >= 0 && gotSocketIn === currentCallback(),
    asyncId: executionAsyncId(),
    triggerId: triggerAsyncId(),
    isMethod: (listener) => isOrBinds(listener, peek(record.socket, method) as Listener),
    trace: () => trace(record, method),
  });
}

function trace(record: NetSocket, method: SocketMethod): ReturnType<ReusedCall['trace']> {
  const stack = record.stackOf(method, CALL_DEPTH);
  if (record.emitting === null) {
    const passes = (module: string): boolean => stack.some(({ file }) => file === `node:internal/${module}`);
    const from = passes('abort_controller') ? 'abort listener' : passes('timers') ? 'timer' : null;
    return { stack, from, listener: undefined };
  }
  // Nothing but the listener's own frames may lie between the call and the socket's emit().
  const emit = stack.findIndex((frame) => !isOutsideNode(frame));
  const next = stack.slice(emit).find(({ file }) => file !== 'node:events' && file !== 'node:domain');
  const direct = stack[emit]?.file === 'node:events' && next?.author === 'tracer';
  return { stack, from: direct ? 'listener' : null, listener: stack[emit - 1] };
}
