// Occurrences that are alike but for their stack: one rule, one peer, one route. Those whose caller was not seen are
// taken to share the others' culprit, and if there is none they make a finding of their own.
import { clock } from '../model/clock';
import type { Rule } from '../rules/rule';
import type { Violation } from '../rules/violation';
import { openWindow } from '../stacks/async-window';
import type { CodeFrame } from '../stacks/frame';
import { now } from '../support/clock';
import { upsert } from '../support/collections';
import type { Draft } from './draft';

const MAX_PEERS = 500;
/** A route may hold a word that differs each time, such as a user's name. */
const MAX_ROUTES = 10;
const LONGEST_WAIT_MS = 5000;
const FIRST_WINDOW_MS = 3000;
const LONGEST_WINDOW_MS = 60_000;

export class Place {
  culprit: CodeFrame | null = null;
  waiting: { first: Draft; count: number; deposited?: number } | null = null;
  /** The frame of the package behind whose async gap the caller was lost. */
  through: CodeFrame | undefined;
  reportedUnknown = false;
  private windowMs = FIRST_WINDOW_MS;
  private nextWindowAt = 0;
  private firstAnswerBy = 0;

  constructor(
    /** The rule, the peer and the route, with no secret in it. */
    readonly name: string,
    private readonly peer?: Place,
  ) {}

  blame(culprit: CodeFrame, followed: boolean = false): void {
    this.culprit = culprit;
    if (followed) this.nextWindowAt = Infinity;
    this.peer?.blame(culprit);
  }

  /** For a stack that was merely not sampled, a culprit on another route is the best guess that is left. */
  get likelyCulprit(): CodeFrame | null {
    return this.culprit ?? (this.through ? null : (this.peer?.culprit ?? null));
  }

  /**
   * For how long an occurrence with no caller waits for one that has it. Once the user has heard of the fault, the
   * repeats can wait for all that the first window may bring, so that they count towards the right line.
   */
  get waitMs(): number {
    const untilAnswer = this.reportedUnknown ? this.firstAnswerBy - now() : 0;
    return Math.max(untilAnswer, Math.min(clock.patienceMs / 2, LONGEST_WAIT_MS));
  }

  /** What a window sees may be reported only a patience later. If that was nothing, the next one is longer. */
  lookForCaller(): void {
    if (now() < this.nextWindowAt || !openWindow(this.windowMs)) return;
    this.firstAnswerBy ||= now() + this.windowMs + clock.longPatienceMs;
    this.nextWindowAt = now() + 2 * this.windowMs + clock.patienceMs;
    this.windowMs = Math.min(LONGEST_WINDOW_MS, 2 * this.windowMs);
  }
}

export class Places {
  private readonly peers = new Map<string, { peer: Place; routes: Map<string, Place> }>();

  of(rule: Rule, { socket, peer: given, exchange = socket?.owner ?? undefined }: Violation): Place {
    const name = `${rule.id} ${(socket?.peer ?? given)?.name ?? ''}`.trim();
    if (this.peers.size >= MAX_PEERS && !this.peers.has(name)) this.peers.clear();
    const { peer, routes } = upsert(this.peers, name, () => ({
      peer: new Place(name),
      routes: new Map<string, Place>(),
    }));
    const label = exchange?.label(false) ?? '';
    const route = routes.has(label) || routes.size < MAX_ROUTES ? label : 'other routes';
    return upsert(routes, route, () => new Place(`${name} ${route}`.trim(), peer));
  }
}
