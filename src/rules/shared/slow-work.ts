// A wait that may be slow work or a hang, where only its end tells which.
import type { Clock } from '../../model/clock';
import type { Outcome } from '../../model/timeout';
import type { Excuse } from '../engine';

/** A wait that has lasted this many more long patiences is taken for a hang, although it has not ended. */
const MORE_PATIENCES = 3;

const STATES = { moved: 'came', waiting: 'missing', abandoned: 'ruled-out' } as const;

export function slowWork(clock: Clock, outcome: () => Outcome): Excuse {
  return { withinMs: MORE_PATIENCES * clock.longPatienceMs, check: () => STATES[outcome()] };
}
