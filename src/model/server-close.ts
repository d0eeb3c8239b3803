import type { Stack } from '../stacks/frame';
import type { Connection } from './records';

/**
 * What a connection of a closing server is doing.
 * - `busy`: a request is in flight.
 * - `asked`: it speaks no HTTP, and the peer spoke last, so an answer may be in the making.
 * - `session`: an HTTP/2 session without a stream.
 */
export type Occupation = 'busy' | 'asked' | 'keep-alive' | 'event-stream' | 'upgraded' | 'session' | 'plain';

export interface Occupancy {
  occupation: Occupation;
  /** A number that changes when the connection is used. */
  mark: number;
}

/** A call of `server.close()`. */
export interface ServerClose {
  /** Null if the server had no connection. */
  readonly origin: Stack | null;
  /** Connections are left, and the server has not begun to listen again. */
  readonly pending: boolean;
  /** It has a callback, or the server has a `'close'` listener. */
  readonly awaited: boolean;
  /** Null for a socket that this server has not accepted. */
  occupancyOf(socket: Connection): Occupancy | null;
}
