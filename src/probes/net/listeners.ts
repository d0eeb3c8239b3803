// The listeners that come onto a socket, and the last handler of its errors as it comes off.
import { events } from '../../model/events';
import { Leftovers } from '../../model/leftovers';
import { ListenerHistory, type EventName, type Listener } from '../../model/listener-history';
import { budget, stackFromReserve } from '../../stacks/budget';
import { capture } from '../../stacks/capture';
import { isOutsideNode, type Stack } from '../../stacks/frame';
import type { RawSocket } from '../hooking/internals';
import { CROWD, isKnownNodeListener, isNodeListener } from './node-listeners';
import { onDemand } from './on-demand';
import { protocols } from './protocols';
import { follow, recordOf, type NetSocket } from './socket';

/** `once()` adds a wrapper that holds the real listener. */
type Added = Listener & { listener?: Listener };

export function onAdd(socket: RawSocket, event: EventName, added: Added): void {
  if (event !== 'data' && isKnownNodeListener(added)) return;
  const record = follow(socket);
  if (record === undefined || typeof added !== 'function') return;
  if (event === 'data' && record.owner) protocols.readerAdded(record);
  else if (event === 'data' && record.peer) protocols.clientReads(record);
  else if (event === 'error') noticeHandler(record, added);
  if (event !== 'data' && record.unused) return;
  if (!isRoutine(record, event, added)) recordAdd(record, event, added);
}

function noticeHandler(record: NetSocket, added: Added): void {
  const listener = added.listener ?? added;
  if (isKnownNodeListener(listener)) return;
  if (record.dials === 0 && record.socket.parser === null) protocols.upgradedHandler(record, added);
  if (isNodeListener(record, listener)) return;
  record.handlerRemoval = null;
  onDemand.removals();
}

/** What healthy sockets go through, and so is not recorded. The cheap tests come first. */
function isRoutine(record: NetSocket, event: EventName, added: Added): boolean {
  if (isKnownNodeListener(added.listener ?? added)) return true;
  // It matters only if the socket is dialled again.
  if (record.destroyed && (record.requests > 0 || record.dials === 0)) return true;
  // connect() waits for the first of these, and a write that it holds back for both.
  const awaitsConnection = event === 'connect' || (event === 'close' && record.written);
  if (awaitsConnection && record.stage === 'connecting' && record.dials <= 1) return true;

  const listener = added.listener ?? added;
  const count = record.listenerCount(event);
  if (count === 0 && record.unused) return true;
  const isFirstDestroySoon = count === 0 && event === 'finish' && listener === record.socket.destroy;
  if (isFirstDestroySoon && record.dials <= 1 && !record.destroyed) return true;
  return count < CROWD && isNodeListener(record, listener);
}

function recordAdd(record: NetSocket, event: EventName, added: Added): void {
  const listener = added.listener ?? added;
  const owner = isNodeListener(record, listener) ? null : protocols.listenerOwner(record);
  const after = record.stage === 'closed' ? 'close' : record.destroyed ? 'destroy' : undefined;
  const history = (record.history ??= new ListenerHistory(record));
  const entry = history.add({ event, listener, once: listener !== added, owner, after, sample: sampleAdder });
  if (!entry) return;
  if (owner) record.leftovers ??= new Leftovers();
  // The listeners for these two run when the socket is past harming, so nobody will ask where they came from.
  if (owner && event !== 'close' && event !== 'error') entry.takeStack(false);
  events.listenerAdded(record, entry);
}

export function sampleAdder(isSuspect: boolean): Stack | null {
  return isSuspect ? stackFromReserve() : budget.listener.sample();
}

export function onRemove(socket: RawSocket, event: EventName, removed: Added): void {
  // A wrapper is removed by once() itself.
  if (event !== 'error' || typeof removed !== 'function' || isKnownNodeListener(removed) || removed.listener) return;
  const record = recordOf(socket);
  // Each pipe into the socket has a listener too, which handles nothing.
  if (!record || isNodeListener(record, removed) || record.listenerCount(event) > 1 + (record.pipes?.length ?? 0))
    return;
  if (record.listeners(event).includes(removed)) noteHandlerRemoval(record);
}

export function onRemoveAll(socket: RawSocket, event: EventName | undefined): void {
  const record = (event ?? 'error') === 'error' ? recordOf(socket) : undefined;
  if (record?.listenerCount('error')) noteHandlerRemoval(record);
}

function noteHandlerRemoval(record: NetSocket): void {
  const stack = budget.listener.grants() ? capture() : stackFromReserve();
  if (stack && isOutsideNode(stack[0])) record.handlerRemoval = stack;
}
