import type { Stack } from '../stacks/frame';
import type { Exchange } from './records';

/** What the program gave the timeout to. `tls-server` stands for its `handshakeTimeout`. */
export type TimeoutHolder = 'socket' | 'request' | 'agent' | 'server' | 'tls-server' | 'stream' | 'session';

/** What stood still when it fired. */
export type StalledWork = 'connect' | 'handshake' | 'write' | 'answer' | 'body' | 'own-answer' | 'idle';

/** Of a wait. `abandoned`: it has ended, and what it waited for never came. */
export type Outcome = 'waiting' | 'moved' | 'abandoned';

/** A timeout that the program asked for has fired, and its listeners, if any, have ended nothing. */
export interface FiredTimeout {
  readonly ms: number;
  readonly holder: TimeoutHolder;
  readonly work: StalledWork;
  /** The program had a listener for it. */
  readonly heard: boolean;
  /** It can only have been meant to end the wait. Any other may be a warning, or meant for another phase. */
  readonly isDeadline: boolean;
  /** Where it was set. Null if that was not sampled, or if it came with the options of the request or the server. */
  readonly origin: Stack | null;
  readonly exchange: Exchange | null;
  outcome(): Outcome;
}
