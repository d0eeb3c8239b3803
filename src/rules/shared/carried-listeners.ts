// The one-shot listeners that a socket's earlier connections have left, and that a redial keeps.
import type { EventName, Listener, ListenerEntry } from '../../model/listener-history';
import type { Connection } from '../../model/records';
import { firstOutsideNode, type Stack } from '../../stacks/frame';
import { mayBeAlike } from '../../support/functions';
import type { Engine } from '../engine';
import { alike } from './listener-growth';

const EARLY_REDIALS = ['overlapping-connect', 'reconnect-before-close'];

export class CarriedListeners {
  private readonly carried = new WeakMap<Connection, { event: EventName; listener: Listener }[]>();

  constructor(private readonly engine: Engine) {}

  /** Returns those that were added since the last `'close'`, from a known line. They may have joined one already. */
  noteRedial(socket: Connection): ListenerEntry[] {
    // What was added after the last connection's end is meant for this one.
    const fresh = (socket.history?.allEntries() ?? []).filter(
      ({ once, firmRound, after }) => once && firmRound === socket.rounds && after,
    );
    const carried = socket.oneShotListeners().filter(({ event }) => event !== 'close');
    for (const entry of fresh) {
      const at = carried.findLastIndex(({ event, listener }) => event === entry.event && listener === entry.listener);
      if (at >= 0) carried.splice(at, 1);
    }
    this.carried.set(socket, carried);
    return fresh.filter(({ after, stack }) => after === 'close' && stack);
  }

  /** The stack to blame, if `entry` joins a listener of its own kind that was carried over. */
  joinedBy(socket: Connection, entry: ListenerEntry): Stack | null {
    const alikeByName = (this.carried.get(socket) ?? []).filter(
      ({ event, listener }) => event === entry.event && mayBeAlike(listener, entry.listener),
    );
    const stack = alikeByName.length > 0 ? entry.takeStack(true) : null;
    if (!stack || !firstOutsideNode(stack)) return null;
    const present = new Set(socket.listeners(entry.event));
    const known = socket.history?.entriesOf(entry.event) ?? [];
    // Where the first connection's were added is not known, so those count only if they are the same function.
    const joins = alikeByName.some(({ listener }) => {
      const old = known.find((other) => other.listener === listener && other.stack);
      return present.has(listener) && (listener === entry.listener || (old !== undefined && alike(old, entry)));
    });
    if (!joins || !socket.inConnect) return joins ? stack : null;
    // Node has added the caller's callback, which any wrapper of connect() has only passed on.
    if (socket.adderOf(stack) === 'node') return socket.stackOf('connect');
    // A wrapper of connect() cannot help a redial that comes too early, which has a finding of its own.
    return this.engine.reportsOn(socket).some((id) => EARLY_REDIALS.includes(id)) ? null : stack;
  }
}
