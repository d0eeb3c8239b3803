import { isOwnDecision } from '../model/close';
import type { ListenerEntry } from '../model/listener-history';
import { defer, patience, Stalls } from '../model/patience';
import { livePipes } from '../model/pipe-link';
import type { Connection, EventName, Listener } from '../model/records';
import { budget, stackFromReserve } from '../stacks/budget';
import { firstOutsideNode } from '../stacks/frame';
import { mayBeAlike } from '../support/functions';
import { peek } from '../support/peek';
import { redactEvent } from '../support/redact';
import { plural } from '../support/text';
import type { Rule } from './rule';
import { blameSampled, openedAt } from './shared/blame';
import { driverListenerLeak } from './shared/driver-listener-leak';
import { alike, growthOf, NODE_LIMIT, type Growth } from './shared/listener-growth';

const ROUNDS = 5;
/** So many listeners of a pile go without a stack, and are told from others by their names alone. */
const KNOWN_BY_NAME = 2;
const AWAITED: EventName[] = ['close', 'error', 'end', 'data', 'readable'];
const EARLY_REDIALS = ['overlapping-connect', 'reconnect-before-close'];

interface Suspicion {
  reported: Set<EventName>;
  /** Growth over writes may be a fan-out that is still building up, so it gets time to come down. */
  growing: Map<EventName, ListenerEntry>;
  /** The one-shot listeners that earlier connections left. */
  carried: { event: EventName; listener: Listener }[];
}

export const listenerLeak: Rule = {
  id: 'listener-leak',
  severity: 'warning',
  summary: 'Listeners for one event pile up on a socket.',
  hint: 'Remove the listener when its request or operation is over, or add it only once for each socket.',

  create(report, engine) {
    const suspicions = new WeakMap<Connection, Suspicion>();
    const [stalls, settling] = [new Stalls(false), new Stalls(false)];

    function suspicionOf(socket: Connection): Suspicion {
      const suspicion = suspicions.get(socket) ?? { reported: new Set(), growing: new Map(), carried: [] };
      suspicions.set(socket, suspicion);
      return suspicion;
    }

    function leak(socket: Connection, entry: ListenerEntry, count: number, why: string, hint?: string): void {
      const { reported, growing } = suspicionOf(socket);
      growing.delete(entry.event);
      if (reported.has(entry.event)) return;
      reported.add(entry.event);
      const event = redactEvent(entry.event);
      report({
        socket,
        culprit: blameSampled(entry.stack, budget.listener),
        describe: () => ({
          message: `${plural(count, `'${event}' listener`)} on one socket: ${why}.`,
          event: `'${event}' listener number ${count}`,
          hint,
          stacks: [['added at', entry.stack], openedAt(socket)],
          details: { event, listeners: count },
        }),
      });
    }

    function grew(socket: Connection, entry: ListenerEntry, count: number, rounds: number): void {
      const why = `they have grown over ${rounds} rounds of use, and none has come off`;
      leak(socket, entry, count, why, hintFor(socket, entry));
    }

    function checkGrowth(socket: Connection, entry: ListenerEntry): void {
      const { event } = entry;
      const earlier = socket.history?.entriesOf(event).at(-KNOWN_BY_NAME - 1);
      const suspicion = suspicions.get(socket);
      if (!earlier?.growing || earlier.round === entry.round || suspicion?.reported.has(event)) return;
      const suspect = suspicion?.growing.get(event);
      // Nothing new can be learnt until the sweep has judged it.
      if (suspect?.growing && suspect.firmRound === entry.firmRound) return;
      entry.stack ??= budget.listener.sample();
      const count = socket.listenerCount(event) + 1;
      if (count < ROUNDS) return;
      const { rounds, firmRounds } = growthOf(socket, entry);
      if (rounds < ROUNDS) return;
      entry.stack ??= stackFromReserve();
      if (firmRounds >= ROUNDS) return grew(socket, entry, count, rounds);
      suspicionOf(socket).growing.set(event, entry);
    }

    function judgeGrowth(socket: Connection, entry: ListenerEntry, isProof: (growth: Growth) => boolean): void {
      const growth = growthOf(socket, entry);
      if (growth.rounds >= ROUNDS && isProof(growth))
        grew(socket, entry, socket.listenerCount(entry.event), growth.rounds);
      else suspicions.get(socket)?.growing.delete(entry.event);
    }

    function checkCarried(socket: Connection, entry: ListenerEntry, count: number): void {
      const { carried, reported } = suspicionOf(socket);
      const alikeByName = carried.filter(
        ({ event, listener }) => event === entry.event && mayBeAlike(listener, entry.listener),
      );
      if (alikeByName.length === 0 || reported.has(entry.event)) return;
      if (!(entry.stack ??= stackFromReserve()) || !firstOutsideNode(entry.stack)) return;
      const present = new Set(socket.listeners(entry.event));
      const known = socket.history?.entriesOf(entry.event) ?? [];
      // Where the first connection's were added is not known, so those count only if they are the same function.
      const joins = alikeByName.some(({ listener }) => {
        const old = known.find((other) => other.listener === listener && other.stack);
        return present.has(listener) && (listener === entry.listener || (old !== undefined && alike(old, entry)));
      });
      if (!joins) return;
      if (socket.inConnect) {
        // Node has added the caller's callback, which any wrapper of connect() has only passed on.
        if (socket.adderOf(entry.stack) === 'node') entry.stack = socket.stackOf('connect');
        // A wrapper of connect() cannot help a redial that comes too early, which has a finding of its own.
        else if (engine.reportsOn(socket).some((id) => EARLY_REDIALS.includes(id))) return;
      }
      const why = 'one that an earlier connection left behind is still there, and the next connection adds its own';
      leak(
        socket,
        entry,
        count,
        why,
        'Use a new socket for each connection. A redial keeps all that waited on the old one.',
      );
    }

    function checkTwin(socket: Connection, entry: ListenerEntry): void {
      const { listener } = entry;
      const attached = (): number => socket.listeners('data').filter((other) => other === listener).length;
      // One that takes no chunk only keeps the socket flowing. A crowd is for the check of growth.
      if (entry.once || peek(listener, 'length') === 0 || socket.listenerCount('data') >= ROUNDS || attached() === 0)
        return;
      if (!(entry.stack ??= stackFromReserve())) return;
      // It may be about to replace the first.
      defer(0, () => {
        if (attached() < 2) return;
        const why = 'the same reader is attached twice, so it gets each chunk twice';
        leak(socket, entry, socket.listenerCount('data'), why, 'Attach the reader only once.');
      });
    }

    return {
      ...driverListenerLeak(report),

      listenerAdded(socket, entry) {
        if (socket.destroyed) {
          entry.stack ??= entry.once && socket.listenerCount(entry.event) > 0 ? budget.listener.sample() : null;
          return;
        }
        if (entry.once && socket.dials > 1) checkCarried(socket, entry, socket.listenerCount(entry.event) + 1);
        if (entry.event === 'data' && socket.requests === 0) checkTwin(socket, entry);
        checkGrowth(socket, entry);
      },

      dialled(socket, { again }) {
        if (!again) return;
        if (socket.dials === 0 || suspicions.get(socket)?.reported.size) return;
        // What was added after the last connection's end is meant for this one.
        const fresh = (socket.history?.allEntries() ?? []).filter(
          (entry) => entry.once && entry.firmRound === socket.rounds && /^clos/.test(entry.stage),
        );
        const carried = socket.oneShotListeners().filter(({ event }) => event !== 'close');
        for (const entry of fresh) {
          const at = carried.findLastIndex(
            ({ event, listener }) => event === entry.event && listener === entry.listener,
          );
          if (at >= 0) carried.splice(at, 1);
        }
        suspicionOf(socket).carried = carried;
        for (const entry of fresh) {
          if (entry.stage === 'closed' && entry.stack) checkCarried(socket, entry, socket.listenerCount(entry.event));
        }
      },

      connectionSwept(socket) {
        const suspicion = socket.history ? suspicions.get(socket) : undefined;
        if (!suspicion?.growing.size) return false;
        for (const entry of suspicion.growing.values()) {
          const count = socket.listenerCount(entry.event);
          // A pile that Node would warn of gets the patience from its latest listener, and any other the long one.
          if (count > NODE_LIMIT)
            settling.wait(entry, count, patience.ms, () => judgeGrowth(socket, entry, () => true));
          stalls.wait(entry, null, patience.longMs, () => judgeGrowth(socket, entry, () => true));
        }
        return suspicion.growing.size > 0;
      },

      // Pipes and write helpers take their listeners off at 'finish', before the socket is destroyed.
      ended(socket) {
        for (const entry of suspicions.get(socket)?.growing.values() ?? []) {
          if (!AWAITED.includes(entry.event)) judgeGrowth(socket, entry, () => true);
        }
      },

      closed(socket, cause) {
        const byUs = socket.closedByUs || isOwnDecision(cause);
        for (const entry of (socket.history && suspicions.get(socket)?.growing.values()) ?? []) {
          const isPile = socket.listenerCount(entry.event) > NODE_LIMIT;
          // Calls in flight wait for a reply or for the close, and so do their listeners.
          const mayWait = AWAITED.includes(entry.event) && !(byUs && isPile);
          judgeGrowth(socket, entry, ({ answeredRounds }) => !mayWait || answeredRounds >= ROUNDS);
        }
      },
    };
  },
};

function hintFor(socket: Connection, { event, once, stack }: ListenerEntry): string | undefined {
  if (stack && socket.adderOf(stack) === 'destroySoon') {
    return 'Call destroySoon() only once: check socket.writableEnded first. To give up on a peer, call destroy().';
  }
  if (livePipes(socket.pipes).length > NODE_LIMIT) {
    return 'Each pipe() into the socket adds listeners until its source ends. Pipe one stream once, and write each message to that.';
  }
  if (event === 'connect' || event === 'secureConnect' || event === 'lookup') {
    return `A reused socket does not emit '${event}' again. Add the listener only if socket.connecting is true.`;
  }
  if (socket.side === 'server' && socket.owner) {
    return 'The connection outlives the request. Listen on the response, or remove the listener when the response closes.';
  }
  return once
    ? 'once() takes a listener off only if its event comes. Remove it when the operation is over.'
    : undefined;
}
