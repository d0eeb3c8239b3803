// The listeners that were added to an emitter while it was in use: when, by whom, and in which round of its use.
import type { Stack } from '../stacks/frame';
import { currentStep } from '../support/clock';
import { remember, upsert } from '../support/collections';

export type EventName = string | symbol;
export type Listener = (...args: never[]) => unknown;

/** A program may make up names of events without end. */
const MAX_EVENTS = 24;
/** Enough for several lines that take turns to show their growth. */
const MAX_PER_EVENT = 48;
/** A fan-out's many listeners need not all be known. */
const MAX_PER_ROUND = 8;
/** A listener that comes off sooner is part of the next round's coming and going, and says nothing of the others. */
const ROUNDS_FOR_A_FALL = 2;

/** A socket, or a driver's pool or connection. */
export interface Listened {
  history: ListenerHistory | null;
  /** How many owners, redials and late `destroySoon()` calls it has seen. */
  readonly rounds: number;
  /** Changes with each lesser use, such as a write. Null while one is under way. */
  readonly traffic: number | null;
  /** Its owners come and go, and only they make its rounds. */
  readonly isShared: boolean;
  readonly bytesRead: number;
  listenerCount(event: EventName): number;
  listeners(event: EventName): Listener[];
}

export interface AddedListener {
  readonly event: EventName;
  readonly listener: Listener;
  readonly once: boolean;
  /** The request that the listener belongs to; null if it is the pool's, or the socket has no pool. */
  readonly owner: object | null;
  /** Set if the socket was destroyed by then: whether it had emitted `'close'` too. */
  readonly after?: 'destroy' | 'close';
  /** The stack of the call, if the budget allows. A suspect draws on the reserve. */
  sample(isSuspect: boolean): Stack | null;
}

export class ListenerEntry {
  readonly event: EventName;
  readonly listener: Listener;
  readonly once: boolean;
  readonly owner: object | null;
  readonly after: AddedListener['after'];
  /** False once the event's listeners have fallen since. */
  growing = true;
  stack: Stack | null = null;
  private readonly sample: AddedListener['sample'];

  constructor(
    added: AddedListener,
    /** The emitter's `rounds`. */
    readonly firmRound: number,
    /** The same with lesser uses counted too. */
    readonly round: number,
    /** How much the peer had sent by then. */
    readonly bytesRead: number,
  ) {
    this.event = added.event;
    this.listener = added.listener;
    this.once = added.once;
    this.owner = added.owner;
    this.after = added.after;
    this.sample = added.sample;
  }

  /** Only while the listener is being added. */
  takeStack(isSuspect: boolean): Stack | null {
    return (this.stack ??= this.sample(isSuspect));
  }
}

interface Listeners {
  /** The latest ones, oldest first. */
  entries: ListenerEntry[];
  /** How many the event has if none has come off. */
  count: number;
}

/** Nothing tells it of a removal, which would cost every request a hook. It compares its lists with the emitter's. */
export class ListenerHistory {
  private readonly byEvent = new Map<EventName, Listeners>();
  private round = 0;
  private firmRound = -1;
  private traffic: number | null = null;
  private step = -1;
  private hasDrained = false;

  constructor(private readonly emitter: Listened) {}

  entriesOf(event: EventName): readonly ListenerEntry[] {
    return this.byEvent.get(event)?.entries ?? [];
  }

  allEntries(): ListenerEntry[] {
    return [...this.byEvent.values()].flatMap(({ entries }) => entries);
  }

  /** For a listener that is about to be added. Null if there is no room. */
  add(added: AddedListener): ListenerEntry | null {
    const { byEvent, emitter } = this;
    this.refresh();
    this.advance();
    if (byEvent.size >= MAX_EVENTS && !byEvent.has(added.event)) return null;
    const listeners = upsert(byEvent, added.event, () => ({ entries: [], count: 0 }));
    listeners.count = emitter.listenerCount(added.event) + 1;
    if (listeners.entries.at(-MAX_PER_ROUND)?.round === this.round) return null;
    const entry = new ListenerEntry(added, this.firmRound, this.round, emitter.bytesRead);
    remember(listeners.entries, entry, MAX_PER_EVENT);
    return entry;
  }

  /** Drops the listeners that have come off. */
  refresh(): void {
    for (const [event, listeners] of this.byEvent) {
      const count = this.emitter.listenerCount(event);
      if (count !== listeners.count) this.dropRemoved(event, listeners, count);
      if (listeners.entries.length === 0) this.byEvent.delete(event);
    }
  }

  /** The writes that filled the buffer have completed, so a round is over whatever the next write finds. */
  drained(): void {
    this.hasDrained = true;
  }

  private dropRemoved(event: EventName, listeners: Listeners, count: number): void {
    const present = this.emitter.listeners(event);
    // One function may be there many times, and then stands for as many of the latest entries.
    const removed = listeners.entries.toReversed().filter(({ listener }) => {
      const at = present.lastIndexOf(listener);
      if (at >= 0) present.splice(at, 1);
      return at < 0;
    });
    const ageOf = ({ firmRound, round }: ListenerEntry): number =>
      this.emitter.isShared ? this.firmRound - firmRound : this.round - round;
    // With a full list, one that is not in it is older than all that are.
    const lostOlder = listeners.entries.length === MAX_PER_EVENT && listeners.count - count > removed.length;
    const hasFallen = lostOlder || removed.some((entry) => ageOf(entry) >= ROUNDS_FOR_A_FALL);
    listeners.entries = listeners.entries.filter((entry) => !removed.includes(entry));
    listeners.count = count;
    if (hasFallen) for (const entry of listeners.entries) entry.growing = false;
  }

  private advance(): void {
    const { rounds, traffic } = this.emitter;
    const isNewRound = rounds !== this.firmRound || this.hasDrained;
    if (!isNewRound && (traffic === null || traffic === this.traffic || currentStep() === this.step)) return;
    this.round++;
    this.step = isNewRound ? -1 : currentStep();
    this.firmRound = rounds;
    this.traffic = traffic;
    this.hasDrained = false;
  }
}
