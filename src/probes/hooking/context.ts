import type { Connection, Request } from '../../model/records';
import type { Stack } from '../../stacks/frame';

interface Sender {
  origin: Stack | null;
  path: unknown;
  /** Learns of the socket that is dialled for it. Returns the request, if that gets the socket only later. */
  dialled?(socket: Connection): Request | null;
}

/** What is under way further down the stack, for the probes that are called from inside one another's hooks. */
export const context: {
  /** The request that a pool is finding a socket for. A socket opened meanwhile shares its stack. */
  request: Sender | null;
} = { request: null };
