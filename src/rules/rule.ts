import type { Severity } from '../contract/finding';
import type { Events } from '../model/events';
import type { Engine } from './engine';
import type { Report } from './violation';

export type * from './violation';

export interface Rule {
  id: string;
  severity: Severity;
  summary: string;
  hint: string;
  offByDefault?: boolean;
  /** Its culprit is a line that all routes share, so each route makes a finding of its own. */
  apartByRoute?: true;
  /** One fault should give one finding: the rule is quiet on a lease or a socket that one of these has reported. */
  hiddenBy?: readonly string[];
  /** The events that `create` gives handlers for. It is called at the first of them, so most rules never take any memory. */
  hears: readonly (keyof Events)[];
  create(report: Report, engine: Engine): Partial<Events>;
}

/** After one of these, whatever else goes wrong with HTTP on the socket is a consequence. */
export const OWNERSHIP_FAULTS = ['double-release', 'use-after-release'] as const;
