// The listeners that were added to a socket while it was in use: when, by whom, and in which round.
import type { Stack } from '../stacks/frame';
import { currentStep } from '../support/clock';
import { upsert } from '../support/collections';
import type { Connection, EventName, Exchange, Listener, Stage } from './records';

const MAX_EVENTS = 24;
const MAX_PER_EVENT = 48;
const MAX_PER_ROUND = 8;
/** A listener that comes off sooner is part of the next round's coming and going, and says nothing of the others. */
const ROUNDS_FOR_A_FALL = 2;

export interface ListenerEntry {
  readonly event: EventName;
  readonly listener: Listener;
  readonly once: boolean;
  /** The request that the listener belongs to; null if it is the pool's, or the socket has no pool. */
  readonly owner: Exchange | null;
  /** The socket's stage when it was added; `closing` means destroyed. */
  readonly stage: Stage;
  /** The socket's `rounds`: owners, redials and `destroySoon()` calls. */
  readonly firmRound: number;
  /** The same with completed writes counted too. */
  readonly round: number;
  /** How much the peer had sent by then. */
  readonly bytesRead: number;
  /** False once the event's listeners have fallen since. */
  growing: boolean;
  stack: Stack | null;
}

const NONE: readonly ListenerEntry[] = [];

export class ListenerHistory {
  private readonly byEvent = new Map<EventName, ListenerEntry[]>();
  private round = 0;
  private firmRound = -1;
  private written = 0;
  private step = -1;

  /** The latest ones, oldest first. */
  entriesOf(event: EventName): readonly ListenerEntry[] {
    return this.byEvent.get(event) ?? NONE;
  }

  allEntries(): ListenerEntry[] {
    return [...this.byEvent.values()].flat();
  }

  /** Null if there is no room: a fan-out's many listeners need not all be known. */
  add(
    socket: Connection,
    event: EventName,
    listener: Listener,
    once: boolean,
    owner: Exchange | null,
  ): ListenerEntry | null {
    this.advance(socket);
    const { byEvent, round, firmRound } = this;
    if (byEvent.size >= MAX_EVENTS && !byEvent.has(event)) this.dropEmptyLists();
    if (byEvent.size >= MAX_EVENTS && !byEvent.has(event)) return null;
    const entries = upsert(byEvent, event, () => []);
    if (entries.length >= MAX_PER_ROUND && entries[entries.length - MAX_PER_ROUND]?.round === round) return null;
    if (entries.length >= MAX_PER_EVENT) entries.shift();

    const stage = socket.stage === 'closing' && !socket.destroyed ? 'open' : socket.stage;
    const { bytesRead } = socket;
    const entry = { event, listener, once, owner, stage, firmRound, round, bytesRead, growing: true, stack: null };
    entries.push(entry);
    return entry;
  }

  remove(socket: Connection, event: EventName, listener: Listener): void {
    const entries = this.byEvent.get(event);
    if (!entries?.length) return;
    const at = entries.findLastIndex((entry) => entry.listener === listener);
    // With a full list, one that is not in it is older than all that are.
    if (at < 0 && entries.length < MAX_PER_EVENT) return;
    const [removed] = at < 0 ? [] : entries.splice(at, 1);
    const speaksHttp = socket.owner !== null || socket.idle;
    const age = !removed ? Infinity : speaksHttp ? this.firmRound - removed.firmRound : this.round - removed.round;
    if (age >= ROUNDS_FOR_A_FALL) for (const entry of entries) entry.growing = false;
  }

  removeAll(event: EventName | undefined): void {
    if (event === undefined) this.byEvent.clear();
    else this.byEvent.delete(event);
  }

  /** The writes that filled the buffer have completed. */
  drained(): void {
    this.round++;
  }

  private dropEmptyLists(): void {
    for (const [event, entries] of this.byEvent) if (entries.length === 0) this.byEvent.delete(event);
  }

  private advance(socket: Connection): void {
    const newOwner = socket.rounds !== this.firmRound;
    if (!newOwner && (socket.needsDrain || socket.bytesWritten === this.written || currentStep() === this.step)) return;
    this.round++;
    this.firmRound = socket.rounds;
    this.written = socket.bytesWritten;
    this.step = newOwner ? -1 : currentStep();
  }
}
