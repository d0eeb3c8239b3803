import { isOwnDecision } from '../model/close';
import type { DriverEmitter } from '../model/driver-pool';
import type { EventName, ListenerEntry } from '../model/listener-history';
import { livePipes } from '../model/pipe-link';
import { Connection, type Pool } from '../model/records';
import { budget } from '../stacks/budget';
import { peek } from '../support/peek';
import { redactEvent } from '../support/redact';
import { plural } from '../support/text';
import type { Rule } from './rule';
import { blameSampled, openedAt } from './shared/blame';
import { CarriedListeners } from './shared/carried-listeners';
import { growthOf, NODE_LIMIT } from './shared/listener-growth';
import type { LabelledStack, Violation } from './violation';

/** A few repeats are ordinary, as during a teardown. */
const ROUNDS = 5;
/** So many listeners of a pile go without a stack, and are told from others by their names alone. */
const KNOWN_BY_NAME = 2;
/** Calls in flight wait for a reply or for the close, and so do their listeners. */
const AWAITED: EventName[] = ['close', 'error', 'end', 'data', 'readable'];

type Emitter = Connection | DriverEmitter;

interface Suspect {
  entry: ListenerEntry;
  since: number;
}

interface Suspicion {
  reported: Set<EventName>;
  /** Growth over lesser uses may be a fan-out that is still building up, so it gets time to come down. */
  growing: Map<EventName, Suspect>;
}

export const listenerLeak: Rule = {
  id: 'listener-leak',
  severity: 'warning',
  summary: 'Listeners for one event pile up on a socket.',
  hint: 'Remove the listener when its request or operation is over, or add it only once for each socket.',
  hears: ['listenerAdded', 'dialled', 'connectionSwept', 'poolSwept', 'ended', 'closed'],

  create(report, engine) {
    const { clock } = engine;
    const suspicions = new WeakMap<Emitter, Suspicion>();
    const carried = new CarriedListeners(engine);
    /** The emitter of each pool on which listeners have been seen to grow. */
    const pools = new WeakMap<Pool, DriverEmitter>();

    function suspicionOf(emitter: Emitter): Suspicion {
      const suspicion = suspicions.get(emitter) ?? { reported: new Set(), growing: new Map() };
      suspicions.set(emitter, suspicion);
      return suspicion;
    }

    function leak(
      emitter: Emitter,
      entry: ListenerEntry,
      count: number,
      why: string,
      hint?: string,
      stack = entry.stack,
    ): void {
      const { reported, growing } = suspicionOf(emitter);
      growing.delete(entry.event);
      if (reported.has(entry.event)) return;
      reported.add(entry.event);
      const event = redactEvent(entry.event);
      const { noun, socket, peer, madeAt, details } = subjectOf(emitter);
      report({
        socket,
        peer,
        culprit: blameSampled(stack, budget.listener),
        describe: () => ({
          message: `${plural(count, `'${event}' listener`)} on one ${noun}: ${why}.`,
          event: `'${event}' listener number ${count}`,
          hint,
          stacks: [['added at', stack], madeAt],
          details: { event, listeners: count, ...details },
        }),
      });
    }

    function grew(emitter: Emitter, entry: ListenerEntry, count: number, rounds: number): void {
      const isBorrowed = !(emitter instanceof Connection) && emitter.connection !== null;
      const why = isBorrowed
        ? `${rounds - 1} borrowers in turn have each left one behind`
        : `they have grown over ${rounds} rounds of use, and none has come off`;
      leak(emitter, entry, count, why, hintFor(emitter, entry));
    }

    function checkGrowth(emitter: Emitter, entry: ListenerEntry): void {
      const { event } = entry;
      const earlier = emitter.history?.entriesOf(event).at(-KNOWN_BY_NAME - 1);
      const suspicion = suspicions.get(emitter);
      if (!earlier?.growing || earlier.round === entry.round || suspicion?.reported.has(event)) return;
      const suspect = suspicion?.growing.get(event)?.entry;
      // Nothing new can be learnt until the sweep has judged it.
      if (suspect?.growing && suspect.firmRound === entry.firmRound) return;
      entry.takeStack(false);
      const count = emitter.listenerCount(event) + 1;
      const isPool = !(emitter instanceof Connection) && !emitter.connection;
      if (count < ROUNDS) return;
      const { rounds, firmRounds } = growthOf(emitter, entry);
      // Each module of a program may listen to the pool that they share.
      if (rounds < (isPool ? NODE_LIMIT : ROUNDS)) return;
      entry.takeStack(true);
      if (firmRounds >= ROUNDS) return grew(emitter, entry, count, rounds);
      suspicionOf(emitter).growing.set(event, { entry, since: clock.awakeMs });
      if (isPool) pools.set(emitter.pool, emitter);
    }

    function judge(emitter: Emitter, entry: ListenerEntry, mayAwaitReplies = false): void {
      const { rounds, answeredRounds } = growthOf(emitter, entry);
      const isProven = (mayAwaitReplies ? Math.min(rounds, answeredRounds) : rounds) >= ROUNDS;
      if (isProven) grew(emitter, entry, emitter.listenerCount(entry.event), rounds);
      else suspicions.get(emitter)?.growing.delete(entry.event);
    }

    function suspectsOn(emitter: Emitter | undefined): Suspect[] {
      return [...((emitter?.history && suspicions.get(emitter)?.growing.values()) ?? [])];
    }

    function checkTwin(socket: Connection, entry: ListenerEntry): void {
      const { listener } = entry;
      const attached = (): number => socket.listeners('data').filter((other) => other === listener).length;
      // One that takes no chunk only keeps the socket flowing. A crowd is for the check of growth.
      if (entry.once || peek(listener, 'length') === 0 || socket.listenerCount('data') >= ROUNDS) return;
      if (attached() === 0 || !entry.takeStack(true)) return;
      const why = 'the same reader is attached twice, so it gets each chunk twice';
      // It may be about to replace the first.
      engine.awaitExcuse({ withinMs: 0, check: () => (attached() < 2 ? 'came' : 'missing') }, () =>
        leak(socket, entry, socket.listenerCount('data'), why, 'Attach the reader only once.'),
      );
    }

    function joinsCarried(socket: Connection, entry: ListenerEntry, count: number): void {
      const stack = suspicions.get(socket)?.reported.has(entry.event) ? null : carried.joinedBy(socket, entry);
      const why = 'one that an earlier connection left behind is still there, and the next connection adds its own';
      const hint = 'Use a new socket for each connection. A redial keeps all that waited on the old one.';
      if (stack) leak(socket, entry, count, why, hint, stack);
    }

    return {
      listenerAdded(emitter, entry) {
        if (emitter instanceof Connection) {
          const others = emitter.listenerCount(entry.event);
          if (emitter.destroyed) return void (entry.once && others > 0 && entry.takeStack(false));
          if (entry.once && emitter.dials > 1) joinsCarried(emitter, entry, others + 1);
          if (entry.event === 'data' && emitter.requests === 0) checkTwin(emitter, entry);
        }
        checkGrowth(emitter, entry);
      },

      dialled(socket, { again }) {
        if (!again || socket.dials === 0 || suspicions.get(socket)?.reported.size) return;
        for (const entry of carried.noteRedial(socket)) joinsCarried(socket, entry, socket.listenerCount(entry.event));
      },

      connectionSwept(socket) {
        for (const { entry, since } of suspectsOn(socket)) {
          const count = socket.listenerCount(entry.event);
          // A pile that Node would warn of gets the patience from its latest listener, and any other the long one.
          const hasSettled = count > NODE_LIMIT && engine.stillFor(entry, count) >= clock.patienceMs;
          if (hasSettled || clock.awakeMs - since >= clock.longPatienceMs) judge(socket, entry);
        }
      },

      poolSwept(pool) {
        const emitter = pools.get(pool);
        emitter?.history?.refresh();
        for (const { entry, since } of suspectsOn(emitter)) {
          if (emitter && clock.awakeMs - since >= clock.longPatienceMs) judge(emitter, entry);
        }
        return suspectsOn(emitter).length > 0;
      },

      // Pipes and write helpers take their listeners off at 'finish', before the socket is destroyed.
      ended(socket) {
        for (const { entry } of suspectsOn(socket)) if (!AWAITED.includes(entry.event)) judge(socket, entry);
      },

      closed(socket, close) {
        const byUs = socket.closedByUs || isOwnDecision(close);
        for (const { entry } of suspectsOn(socket)) {
          const isPile = socket.listenerCount(entry.event) > NODE_LIMIT;
          judge(socket, entry, AWAITED.includes(entry.event) && !(byUs && isPile));
        }
      },
    };
  },
};

interface Subject extends Pick<Violation, 'socket' | 'peer'> {
  noun: string;
  madeAt: LabelledStack;
  details?: { driver: string };
}

function subjectOf(emitter: Emitter): Subject {
  if (emitter instanceof Connection) return { noun: 'socket', socket: emitter, madeAt: openedAt(emitter) };
  const { pool, connection } = emitter;
  const { driver, words, peer, origin } = pool;
  const noun = `${driver} ${connection ? words.connection : 'pool'}`;
  return { noun, socket: connection?.socket ?? null, peer, madeAt: ['pool made at', origin], details: { driver } };
}

function hintFor(emitter: Emitter, { event, once, stack }: ListenerEntry): string | undefined {
  if (!(emitter instanceof Connection)) {
    const { connection: noun } = emitter.pool.words;
    return emitter.connection
      ? `The ${noun} outlives its borrower. Remove the listener with off() before the ${noun} goes back to its pool.`
      : 'Add the listener once, where the pool is made.';
  }
  if (stack && emitter.adderOf(stack) === 'destroySoon') {
    return 'Call destroySoon() only once: check socket.writableEnded first. To give up on a peer, call destroy().';
  }
  if (livePipes(emitter.pipes).length > NODE_LIMIT) {
    return 'Each pipe() into the socket adds listeners until its source ends. Pipe one stream once, and write each message to that.';
  }
  if (event === 'connect' || event === 'secureConnect' || event === 'lookup') {
    return `A reused socket does not emit '${event}' again. Add the listener only if socket.connecting is true.`;
  }
  if (emitter.side === 'server' && emitter.owner) {
    return 'The connection outlives the request. Listen on the response, or remove the listener when the response closes.';
  }
  return once
    ? 'once() takes a listener off only if its event comes. Remove it when the operation is over.'
    : undefined;
}
