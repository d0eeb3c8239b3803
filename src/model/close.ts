// How a dial or a lease ended. probes/net/close.ts makes each, and none of its facts changes afterwards.
import type { Closer, Phase } from '../contract/phase';
import type { Discard } from './writes';

export interface Close {
  readonly by: Closer;
  readonly phase: Phase;
  /** For how long it had been in that phase. */
  readonly waitedMs: number;
  readonly at: number;
  readonly code: string | null;
  /** The timer was the socket's own, or its pool's for idle sockets. */
  readonly expired: boolean;
  /** A write was refused. */
  readonly whileWriting: boolean;
  /** Set if a connection that we dialled has ended against our will. */
  readonly loss: Loss | null;
  readonly discard: Discard | null;
  readonly cutShort: CutShort | null;
  /** The log of failures notes here under which entry it has counted this one. */
  loggedAs: object | null;
}

/** `failed`: it never came to serve. `dropped`: the peer closed it later. */
export type Loss = 'failed' | 'dropped';

/** A connect that has failed after Node gave up on some of the host's addresses. */
export interface CutShort {
  /** As `address:port`. */
  readonly abandoned: string[];
  readonly lastCode: string;
  readonly elapsedMs: number;
}

/** Neither the peer nor an idle timer has ended it. */
export function isOwnDecision({ by, expired }: Close): boolean {
  return by !== 'peer' && !expired;
}
