// A dial, a lease or a connection that has ended before its work was done. Failures are made of these.
import type { Stack } from '../stacks/frame';
import { tag, tagOf } from '../support/tags';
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

/** What hangs on an error. A weak map would be too dear for an outage. */
class ErrorSource {
  /** An error that is passed on to a second socket says nothing of that one's peer, so this stays the first. */
  close: Close | undefined = undefined;
  /** See probes/net/crashes.ts. */
  socketFailure: object | undefined = undefined;
}

export function sourceOf(error: unknown): ErrorSource | undefined {
  const source = typeof error === 'object' && error !== null ? tagOf(error) : undefined;
  return source instanceof ErrorSource ? source : undefined;
}

export function addSourceTo(error: object): ErrorSource {
  return sourceOf(error) ?? tag(error, new ErrorSource());
}

export function closeBehind(error: unknown): Close | undefined {
  return sourceOf(error)?.close;
}

export function attribute(error: unknown, close: Close): void {
  if (typeof error === 'object' && error !== null) addSourceTo(error).close ??= close;
}
