// Takes the rules' violations, and decides which of them become findings and when.
import type { Finding } from '../contract/finding';
import type { Suppression } from '../contract/settings';
import { clock } from '../model/clock';
import type { Rule } from '../rules/rule';
import type { Culprit, Violation } from '../rules/violation';
import { isOwn, placeOf, type CodeFrame } from '../stacks/frame';
import { finishMapping, mapSoon, whenMapped } from '../stacks/mapping';
import { withDescriptor } from '../support/descriptors';
import { drop, health } from '../support/health';
import { blameOf, framesToJudge } from './culprit';
import { complete, draft, framesToShow, type Draft, type Reported } from './draft';
import { resolveFrame } from './frames';
import { Hiding } from './hiding';
import { identify, entriesIgnoring, type Identity } from './identity';
import { Place, Places } from './places';
import { Repeats } from './repeats';

const MAX_FINGERPRINTS = 1000;
const MAX_KNOWN_CULPRITS = 4000;
const MAX_UNMAPPED = 500;
const BORROWED = { culpritFrom: 'another occurrence towards the same peer' };

export interface Listener {
  /** Every occurrence that is not ignored. Returns true if it cannot wait to be folded with others. */
  occurred(rule: Rule, author: string, count: number, identity: Identity): boolean;
  publish(reported: Reported, isRepeat: boolean): void;
  /** The first occurrence of a finding that these entries of the setting match. */
  ignored(fingerprint: string, entries: string[]): void;
  /** Keeps a finding that waits for its culprit, in case the thread is killed meanwhile. Null takes it back. */
  deposit?: (place: string, finding: Finding | null) => void;
}

interface Occurrence {
  rule: Rule;
  culprit: Culprit;
  formerCulprit: Culprit | undefined;
  onlyIfOwn: CodeFrame | undefined;
  onServer: boolean;
  place: Place;
  draft(): Draft;
}

/** A place stands for its unknown caller, and null for Node. */
type Blamed = CodeFrame | Place | null;

export class Reporter {
  readonly hiding = new Hiding();
  private ignore: readonly Suppression[] = [];
  private readonly byFingerprint = new Map<string, Repeats>();
  /** A storm should cost no more than this look-up. Null stands for an ignored culprit. */
  private readonly identities = new Map<string, Map<Blamed, Identity | null>>();
  private readonly places = new Places();
  /** The counts of alike occurrences that wait for a source map. */
  private readonly unmapped = new Map<string, number>();
  /** Those with an occurrence that waits for a culprit. */
  private readonly waiting = new Map<Place, Rule>();

  constructor(private readonly listener: Listener) {}

  setIgnored(ignore: readonly Suppression[]): void {
    this.ignore = ignore;
    this.identities.clear();
  }

  report(rule: Rule, violation: Violation): void {
    const occurrence = this.occurrenceOf(rule, violation);
    if (occurrence) this.judgeOnceMapped(occurrence, 1);
  }

  draft(rule: Rule, violation: Violation): (count: number) => void {
    const occurrence = this.occurrenceOf(rule, violation);
    return occurrence ? this.judgeOnceMapped.bind(this, detached(occurrence)) : () => undefined;
  }

  /** With `force`, it blocks for the source maps that are still being read. */
  flush(force: boolean): void {
    if (force) finishMapping();
    else for (const [place, rule] of this.waiting) this.deposit(rule, place);
    for (const repeats of this.byFingerprint.values()) repeats.flush(force);
  }

  /** After a last sweep, no other occurrence can bring a culprit. */
  stopWaiting(): void {
    finishMapping();
    for (const [place, rule] of this.waiting) this.resolve(rule, place);
  }

  findings(): Finding[] {
    return [...this.byFingerprint.values()].flatMap((repeats) => repeats.summary() ?? []);
  }

  private occurrenceOf(rule: Rule, violation: Violation): Occurrence | null {
    const { socket, culprit, onlyIfOwn } = violation;
    if (onlyIfOwn && !isOwn(onlyIfOwn)) return null;
    if (!this.hiding.admit(rule, violation)) return null;
    return {
      rule,
      culprit,
      formerCulprit: violation.formerCulprit,
      onlyIfOwn,
      onServer: socket?.side === 'server',
      place: this.places.of(rule, violation),
      draft: () => draft(rule, violation, violation.describe()),
    };
  }

  private judgeOnceMapped(occurrence: Occurrence, count: number): void {
    const { culprit, formerCulprit, onlyIfOwn, place } = occurrence;
    const frames = [culprit, formerCulprit, onlyIfOwn].flatMap(framesToJudge);
    if (this.unmapped.size >= MAX_UNMAPPED) finishMapping();
    if (mapSoon(frames)) return this.judge(occurrence, count);
    const key = [place.name, ...frames.map(placeOf)].join();
    const before = this.unmapped.get(key);
    this.unmapped.set(key, (before ?? 0) + count);
    if (before !== undefined) return;
    const kept = detached(occurrence);
    whenMapped(frames, () => {
      const total = this.unmapped.get(key) ?? 0;
      this.unmapped.delete(key);
      this.judge(kept, total);
    });
  }

  private judge(occurrence: Occurrence, count: number): void {
    const { rule, place, onlyIfOwn } = occurrence;
    if ((onlyIfOwn && !isOwn(onlyIfOwn)) || this.wasIgnored(occurrence)) return;
    const { culprit, through, followed, formerly } = blameOf(occurrence.culprit, occurrence.onServer);
    if (formerly && !(this.identityOf(rule, formerly) && this.identityOf(rule, place))) return;
    if (through) {
      // An entry that ignores a package covers what is sent through it.
      if (!this.identityOf(rule, through)) return;
      place.through = through;
      place.lookForCaller();
    }
    if (through || culprit === 'unsampled') return this.awaitCulprit(occurrence, count);
    if (culprit === 'unknown') return this.count(rule, place, count, occurrence.draft);
    this.count(rule, culprit, count, occurrence.draft, {}, rule.apartByRoute ? place.name : rule.id);
    if (culprit === null) return;
    place.blame(culprit, followed);
    this.resolve(rule, place);
  }

  private wasIgnored({ rule, formerCulprit, onServer, place }: Occurrence): boolean {
    if (formerCulprit === undefined) return false;
    const { culprit, through } = blameOf(formerCulprit, onServer);
    return !this.identityOf(rule, through ?? (typeof culprit === 'string' ? place : culprit));
  }

  private awaitCulprit({ rule, place, draft }: Occurrence, count: number): void {
    if (place.culprit) return this.count(rule, place.culprit, count, draft, BORROWED);
    if (place.waiting) return void (place.waiting.count += count);
    place.waiting = { first: draft(), count };
    this.waiting.set(place, rule);
    if (clock.isLastSweep) return;
    if (clock.after(place.waitMs, () => this.resolve(rule, place))) this.deposit(rule, place);
    else this.resolve(rule, place);
  }

  private deposit(rule: Rule, place: Place): void {
    const { waiting } = place;
    const { deposit } = this.listener;
    if (!waiting || !deposit || waiting.deposited === waiting.count) return;
    waiting.deposited = waiting.count;
    whenMapped(framesToShow(waiting.first), () => {
      const { blamed, details } = bestGuessAt(place);
      const identity = place.waiting === waiting && this.identityOf(rule, blamed);
      if (!identity) return;
      const { fingerprint, culprit } = identity;
      const { finding } = withDescriptor(() => complete(waiting.first, frameOf(blamed), details));
      deposit(place.name, { ...finding, fingerprint, culprit, count: waiting.count });
    });
  }

  private resolve(rule: Rule, place: Place): void {
    const { waiting } = place;
    place.waiting = null;
    if (!waiting) return;
    this.waiting.delete(place);
    const { blamed, details } = bestGuessAt(place);
    place.reportedUnknown ||= blamed === place;
    this.count(rule, blamed, waiting.count, () => waiting.first, details);
    this.listener.deposit?.(place.name, null);
  }

  private count(
    rule: Rule,
    blamed: Blamed,
    count: number,
    drafted: () => Draft,
    details: Finding['details'] = {},
    scope: string = rule.id,
  ): void {
    const identity = this.identityOf(rule, blamed, scope);
    if (!identity) return;
    const urgent = this.listener.occurred(rule, identity.author, count, identity);
    let repeats = this.byFingerprint.get(identity.fingerprint);
    if (!repeats) {
      if (this.byFingerprint.size >= MAX_FINGERPRINTS) {
        health.warn(`over ${MAX_FINGERPRINTS} distinct findings: new ones are only counted in the metrics.`);
        return drop('fingerprints', count);
      }
      // A closure made here would keep `drafted`, and through it the socket.
      repeats = new Repeats(identity, this.listener.publish.bind(this.listener));
      this.byFingerprint.set(identity.fingerprint, repeats);
    }
    if (!repeats.add(count, urgent)) return;
    const first = drafted();
    const send = (): void => repeats.send(complete(first, frameOf(blamed), details));
    whenMapped(framesToShow(first), () => withDescriptor(send));
  }

  /** Within one `scope`, one culprit makes one finding. */
  private identityOf(rule: Rule, blamed: Blamed, scope: string = rule.id): Identity | null {
    let known = this.identities.get(scope);
    if (!known || known.size > MAX_KNOWN_CULPRITS)
      this.identities.set(scope, (known = new Map<Blamed, Identity | null>()));
    let identity = known.get(blamed);
    if (identity === undefined) {
      identity = blamed instanceof Place ? identify(blamed.name, 'unknown') : identify(scope, blamed);
      const entries = entriesIgnoring(this.ignore, rule.id, identity).map(({ text }) => text);
      if (entries.length > 0) {
        this.listener.ignored(identity.fingerprint, entries);
        identity = null;
      }
      known.set(blamed, identity);
    }
    return identity;
  }
}

function frameOf(blamed: Blamed): CodeFrame | null {
  return blamed instanceof Place ? null : blamed;
}

function bestGuessAt(place: Place): { blamed: Blamed; details: Finding['details'] } {
  const { likelyCulprit, through } = place;
  if (likelyCulprit) return { blamed: likelyCulprit, details: BORROWED };
  return { blamed: place, details: through ? { asyncGapIn: resolveFrame(through).package?.name ?? 'a library' } : {} };
}

/** Drafts the finding now, since the socket will move on and should not be kept. */
function detached(occurrence: Occurrence): Occurrence {
  const drafted = occurrence.draft();
  return { ...occurrence, draft: () => drafted };
}
