// Tells whether a call on a reused socket comes from code that a finished request has left behind.
import type { ReusedCall } from '../../model/late-use';
import { isTraced, type Traced } from '../../model/leftovers';
import type { Listener, ListenerEntry } from '../../model/listener-history';
import type { Connection, Exchange } from '../../model/records';
import { firstOutsideNode, isOutsideNode, type CodeFrame, type Stack } from '../../stacks/frame';
import { nameOf } from '../../support/functions';

export interface FormerOwner {
  owner: Exchange;
  through: 'listener' | 'timer' | 'abort listener' | 'clean-up' | 'kept reference';
  listener?: ListenerEntry;
  stack: Stack;
}

export function formerOwnerOf(socket: Connection, call: ReusedCall): FormerOwner | undefined {
  const { owner: victim, previousOwner: previous } = socket;
  if (!isTraced(victim) || !isTraced(previous)) return undefined;
  if (socket.emitting !== null) return byListener(socket, call);

  const timerOwner = ownerOfTimer(socket, call, victim, previous);
  const signalOwner = call.method === 'write' ? undefined : ownerOfAbortedSignal(call);
  // Unless it has asked for its socket, the present owner's code has had no chance to get hold of it.
  const isCleanUp = call.justHandedOn && !victim.sawSocket;
  const isSurplus = call.method === 'write' && call.requestSent && !victim.sawSocket;
  if (!(timerOwner ?? signalOwner) && !isCleanUp && !isSurplus) return undefined;
  if (!isOutsideNode(socket.callerOf(call.method))) return undefined;

  const { stack, from } = call.trace();
  if (timerOwner && from === 'timer') return { owner: timerOwner, through: from, stack };
  if (signalOwner && from === 'abort listener') return { owner: signalOwner, through: from, stack };
  if (isSurplus) return { owner: previous, through: 'kept reference', stack };
  return isCleanUp ? { owner: previous, through: 'clean-up', stack } : undefined;
}

function ownerOfTimer(socket: Connection, call: ReusedCall, victim: Traced, previous: Traced): Exchange | undefined {
  const { triggerId, asyncId } = call;
  // With no async hook on, all promise continuations have the id 0.
  if (triggerId === 0) return undefined;
  // A request that was made in its predecessor's callback has set its own timers there too.
  if (victim.queued && triggerId === victim.madeIn) return undefined;
  const known = call.leftovers?.callbacks.findLast(({ id }) => id === triggerId)?.owner;
  if (known) return known === victim ? undefined : known;
  if (triggerId === previous.answeredIn) return previous;
  // Async ids only grow, so a timer's id tells whether it was set while the previous request had the socket.
  const setMeanwhile = triggerId === previous.madeIn && asyncId > previous.handedOverIn && asyncId < previous.freedIn;
  // So may have been the timer of a request in the queue, or that of a shutdown.
  return setMeanwhile && previous.sawSocket && !victim.queued && !victim.sawSocket ? previous : undefined;
}

function ownerOfAbortedSignal({ leftovers, socket: { owner: victim } }: ReusedCall): Exchange | undefined {
  const owner = leftovers?.signals.findLast(({ signal }) => signal.deref()?.aborted)?.owner;
  return owner === victim ? undefined : owner;
}

function byListener(socket: Connection, call: ReusedCall): FormerOwner | undefined {
  const firing = call.leftovers?.firing;
  if (firing?.event !== socket.emitting) return undefined;
  const { stack, from, listener: frame } = call.trace();
  if (from !== 'listener') return undefined;
  const candidates = firing.listeners
    .filter((listener) => (frame ? mayRunIn(listener, frame) : call.isMethod(listener)))
    .map((listener) => firing.entries.findLast((entry) => entry.listener === listener));
  const isFormer = (entry: ListenerEntry | undefined): boolean =>
    Boolean(entry?.owner) && entry?.owner !== socket.owner;
  const suspects = candidates.every(isFormer) || !frame ? candidates : addedNearest(candidates, frame);
  const [listener] = suspects;
  if (!listener || !isTraced(listener.owner) || !suspects.every(isFormer)) return undefined;
  // It has fired for the very limit that it was added under, so it guards the connection and not one request.
  const sameLimit = listener.event === 'timeout' && listener.owner.timeoutMs === socket.timeoutMs;
  return sameLimit ? undefined : { owner: listener.owner, through: 'listener', listener, stack };
}

/** V8 does not give a running function's identity, so names must do. */
function mayRunIn(listener: Listener, frame: CodeFrame): boolean {
  const name = nameOf(listener).replace(/^(?:bound )+/, '');
  return name === '' ? !/^[\w$]+$/.test(frame.function ?? '') : frame.function?.split('.').at(-1) === name;
}

/** A nameless listener is written where it is added, so the one that runs was added last before the frame's place. */
function addedNearest(entries: (ListenerEntry | undefined)[], frame: CodeFrame): (ListenerEntry | undefined)[] {
  const places = entries.map((entry) => entry?.stack && firstOutsideNode(entry.stack));
  if (!places.every(isOutsideNode as (place: unknown) => place is CodeFrame)) return [];
  const order = (one: CodeFrame, other: CodeFrame): number => one.line - other.line || one.column - other.column;
  const nearest = places
    .filter((place) => place.file === frame.file && order(place, frame) <= 0)
    .sort(order)
    .at(-1);
  return entries.filter((_, at) => nearest && places[at]?.file === frame.file && order(places[at], nearest) === 0);
}
