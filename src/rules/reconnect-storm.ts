import { outageAt, type Outage } from '../model/outage';
import type { Connection } from '../model/records';
import { callersBeforeGap } from '../stacks/async-window';
import { budget } from '../stacks/budget';
import { firstOutsideNode, isOutsideNode, isOwn, nearestOwn, placeOf, type Stack } from '../stacks/frame';
import { currentDescent, followLineage, markLineage, stopLineage } from '../stacks/lineage';
import { upsert } from '../support/collections';
import { duration } from '../support/text';
import type { Rule } from './rule';
import { blameSampled, suspectOpening } from './shared/blame';
import type { Description } from './violation';

/** A loop is reported after this many redials without a pause. */
const LOOP_PROVEN = 50;
/** Dials for incoming requests or a timer's ticks start afresh. In a loop each lies deeper in its lineage than the last. */
const LOOP_DEEPENINGS = 15;
/** Of the attempts that were redialled, this share was redialled twice. */
const FORKED_SHARE = 0.6;
/** Beside healthy clients: one attempt's descendants run away once nearly all have forked, for three rounds. */
const FAMILY_FORKS = 7;
const FAMILY_SHARE = 0.9;
/** More forks in such families than a queue needs to ramp up to its limit. */
const RUNAWAY_FORKS = 50;
/** Lineage is followed for this many of the program's pauses, within limits, and for this many dials, or more while they fork. */
const PAUSES_FOLLOWED = 4;
const SHORTEST_LOOK_MS = 1000;
const LONGEST_LOOK_MS = 60_000;
const DIALS_FOLLOWED = 200;
const MOST_DIALS_FOLLOWED = 2000;
const LONGEST_REST_MS = 600_000;

const LOOP_HINT =
  'Wait before each new attempt, and double the wait up to a limit: setTimeout(connect, Math.min(100 * 2 ** failures, 30_000)). ' +
  'Set the count back only once a connection has served.';

/** How many attempts were redialled, and how many of those twice. */
class Tally {
  redialled = 0;
  forked = 0;

  count(redials: number): void {
    if (redials === 1) this.redialled++;
    if (redials === 2) this.forked++;
  }

  shows(share: number): boolean {
    return this.forked >= share * this.redialled;
  }
}

/** One dial, made while its lineage was followed. */
class Attempt {
  lost = false;
  /** The dials that its loss has led to. */
  redials = 0;
  /** Of those, the ones that were redialled twice in their turn. */
  forks = 0;
  /** Of all that descend from the same first attempt. */
  readonly family: Tally;

  constructor(
    readonly suspect: Suspect,
    public parent: Attempt | null,
  ) {
    this.family = parent?.family ?? new Tally();
    // No more than two generations are looked back on.
    if (parent?.parent) parent.parent.parent = null;
  }
}

class Suspect {
  readonly all = new Tally();
  runawayForks = 0;
  deepest = 0;
  deepenings = 0;
  /** The dials keep themselves going, and are not made for requests that come in. */
  selfDriven = false;
  /** The stack of the latest dial that leads to a line of the program. */
  named: Stack | null = null;
  reported = false;

  constructor(readonly outage: Outage) {}
}

function isSameDialler(first: Stack | null, later: Stack | null): boolean {
  const [one, other] = [first, later].map((stack) => stack?.find(isOutsideNode));
  return Boolean(first?.some(isOwn) && one && other && placeOf(one) === placeOf(other));
}

/** Following lineage slows the program, so each look that finds nothing is followed by a longer rest. */
class Look {
  private dialsLeft = 0;
  private dialsInAll = 0;
  private all = false;
  private restMs = 0;
  private nextAt = { some: 0, all: 0 };

  begin(ms: number, all: boolean, at: number): void {
    const kind = all ? 'all' : 'some';
    if (at < this.nextAt[kind]) return;
    this.restMs = Math.min(2 * this.restMs + ms, LONGEST_REST_MS);
    this.nextAt[kind] = at + this.restMs;
    this.dialsLeft = DIALS_FOLLOWED;
    this.dialsInAll = 0;
    this.all = all;
    this.prolong(ms);
  }

  prolong(ms: number): void {
    followLineage(ms, this.all);
  }

  /** The dials of healthy clients must not use up a look that has found a family which forks. */
  renew(): void {
    if (this.dialsInAll < MOST_DIALS_FOLLOWED) this.dialsLeft = DIALS_FOLLOWED;
  }

  count(): void {
    this.dialsInAll++;
    if (--this.dialsLeft <= 0) stopLineage();
  }

  succeed(): void {
    this.restMs = 0;
    stopLineage();
  }
}

export const reconnectStorm: Rule = {
  id: 'reconnect-storm',
  severity: 'warning',
  summary: 'After failures, the dials to one peer multiply, or loop with no pause.',
  hint:
    "A failed connection emits 'error' and then 'close'. Redial from 'close' alone, with one timer, " +
    'and not at all if the client reconnects by itself.',
  hiddenBy: ['overlapping-connect', 'reconnect-before-close', 'listener-leak'],
  hears: ['closed', 'dialled'],

  create(report, engine) {
    const { clock } = engine;
    const suspects = new WeakMap<Outage, Suspect>();
    const attempts = new WeakMap<Connection, Attempt>();
    const look = new Look();

    /** A package may dial after an async gap, and then only a later dial can show the program's line. */
    function speak(socket: Connection, suspect: Suspect, description: Omit<Description, 'stacks'>): void {
      suspect.reported = true;
      look.succeed();
      const { peer, origin } = socket;
      const reported = engine.reportsOn(socket).length > 0;
      const send = (subject: Connection | null): void => {
        const { firstOrigin } = suspect.outage;
        const named = suspect.named ?? (isSameDialler(firstOrigin, origin) ? firstOrigin : null);
        const stack = named ?? origin;
        report({
          socket: subject,
          peer,
          culprit: blameSampled(stack, budget.socket, named ? nearestOwn : firstOutsideNode),
          describe: () => ({ ...description, stacks: [['dialled at', stack]] }),
        });
      };
      const waits = !suspect.named && !reported && clock.after(clock.shortPatienceMs, () => send(null));
      if (!waits) send(socket);
    }

    /** Returns true if one attempt has led to two, and each of those to two more. */
    function trace(socket: Connection, suspect: Suspect, lookMs: number): boolean {
      const descent = currentDescent();
      if (!descent) {
        suspect.deepest = suspect.deepenings = 0;
        return false;
      }
      if (suspect.outage.mayLoop && descent.depth > suspect.deepest && !suspect.selfDriven) {
        suspect.deepest = descent.depth;
        suspect.selfDriven = ++suspect.deepenings >= LOOP_DEEPENINGS;
        if (suspect.selfDriven) suspectOpening(socket);
      }
      const { mark } = descent;
      // Two dials from one callback are siblings.
      const cause = mark instanceof Attempt && mark.suspect === suspect ? (mark.lost ? mark : mark.parent) : null;
      const attempt = new Attempt(suspect, cause);
      attempts.set(socket, attempt);
      markLineage(attempt, socket.handles());
      const { all } = suspect;
      const { family } = attempt;
      const redials = cause ? ++cause.redials : 0;
      for (const tally of [all, family]) tally.count(redials);
      if (cause && redials === 2) {
        if (all.forked === 1) suspectOpening(socket);
        look.prolong(lookMs);
        const forksAlone = family.shows(FAMILY_SHARE);
        if (forksAlone) look.renew();
        if (forksAlone && family.forked >= FAMILY_FORKS) suspect.runawayForks++;
        const isProven = all.shows(FORKED_SHARE) || suspect.runawayForks >= RUNAWAY_FORKS;
        if (cause.parent && ++cause.parent.forks >= 2 && isProven) return true;
      }
      look.count();
      return false;
    }

    return {
      closed(socket, { loss }) {
        const attempt = loss && attempts.get(socket);
        if (attempt) attempt.lost = true;
      },

      dialled(socket, { peer, origin }) {
        const outage = outageAt(peer);
        if (!peer || !outage) return;
        const { name } = peer;
        const suspect = upsert(suspects, outage, () => new Suspect(outage));
        if (origin && (origin.some(isOwn) || callersBeforeGap(origin)?.length)) suspect.named = origin;
        if (suspect.reported) return;
        const { run, pauseMs, dials, mayLoop: loops, mayMultiply: multiplies } = outage;
        const lookMs = Math.min(Math.max(PAUSES_FOLLOWED * pauseMs, SHORTEST_LOOK_MS), LONGEST_LOOK_MS);
        if (loops && !suspect.selfDriven) look.begin(lookMs, true, clock.now());
        else if (multiplies && !currentDescent()) look.begin(lookMs, false, clock.now());

        const loopMs = clock.now() - run.since;
        if (outage.mayServeRequest) suspect.deepenings = Math.max(0, suspect.deepenings - 1);
        const { selfDriven } = suspect;
        if (trace(socket, suspect, lookMs)) {
          speak(socket, suspect, {
            message:
              `The dials to ${name} multiply: one lost connection has led to two new ones, and each of those to two more. ` +
              `There were ${dials} in ${duration(clock.now() - outage.since)}.`,
            event: 'dials multiply',
            details: { pattern: 'multiplying', dials },
          });
        } else if (selfDriven && run.quick >= LOOP_PROVEN && loopMs >= clock.shortPatienceMs) {
          speak(socket, suspect, {
            message: `${name} was dialled ${run.quick} times in ${duration(loopMs)}, each time at once after a failure.`,
            event: 'dials loop',
            hint: LOOP_HINT,
            details: { pattern: 'loop', dials: run.quick },
          });
        }
      },
    };
  },
};
