// A dial, a lease or a connection that has ended before its work was done. Failures are made of these.
import type { Stack } from '../stacks/frame';
import type { Close } from './close';
import type { Peer } from './peer';
import type { Connection, Lease, Pool, Request } from './records';

/** It refers to the program's objects, so the observer takes what it needs and keeps none of it. */
export interface BadEnd {
  readonly close: Close;
  /** The code that the program gets to see. Node makes some errors only after the close. */
  readonly code: string | null;
  readonly error: unknown;
  readonly socket: Connection | null;
  readonly lease: Pick<Lease, 'origin'> | Request | null;
  /** Of the call that ended it, or else of the one that set its timer. */
  readonly endedAt: readonly (Stack | null)[];
  /** These two are for what has no socket to ask. */
  readonly peer?: Peer | null;
  readonly pool?: Pool | null;
}

/** The close that each error came of. An error that is passed on to a second socket says nothing of that one's peer. */
const closesOfErrors = new WeakMap<object, Close>();

export function closeBehind(error: unknown): Close | undefined {
  return closesOfErrors.get(error as object);
}

export function attribute(error: unknown, close: Close): void {
  if (typeof error === 'object' && error !== null && !closesOfErrors.has(error)) closesOfErrors.set(error, close);
}
