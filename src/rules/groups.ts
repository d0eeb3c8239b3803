// What a rule keeps for each place in the program, or for each peer.
import { isOutsideNode, isOwn, placeOf, type Stack } from '../stacks/frame';
import { drop } from '../support/health';

/** Far more places than a program dials or borrows from. Only generated code or a crawler gets there. */
const MAX_GROUPS = 200;
/** Enough to get past a helper and its wrappers, and too few to tell every path through the program apart. */
const CALLERS = 6;

/** The program's few nearest frames, so that two callers of one helper are two places. Empty if only Node called. */
export function callChain(origin: Stack): string {
  const own = origin.filter(isOwn).slice(0, CALLERS);
  return (own.length > 0 ? own : origin.filter(isOutsideNode).slice(0, 1)).map(placeOf).join(' ');
}

export interface GroupOptions<Group> {
  /** Which groups may make room for a new one, the oldest first. By default any may. */
  isSpare?(group: Group): boolean;
  /** What a group that finds no room counts as, in the metric of dropped things. */
  dropsAs?: string;
}

export class Groups<Group, Key = string> extends Map<Key, Group> {
  constructor(private readonly options: GroupOptions<Group>) {
    super();
  }

  /** The group of `key`, which is made if there is none. Undefined if there is no room for it. */
  of(key: Key, create: () => Group): Group | undefined {
    if (!this.has(key) && this.makeRoom()) this.set(key, create());
    return this.get(key);
  }

  private makeRoom(): boolean {
    if (this.size < MAX_GROUPS) return true;
    const { isSpare = () => true, dropsAs = 'checks' } = this.options;
    for (const [key, group] of this) if (isSpare(group)) return this.delete(key);
    drop(dropsAs);
    return false;
  }
}
