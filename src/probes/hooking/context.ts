import type { Stack } from '../../stacks/frame';

/** What is under way further down the stack, for the probes that are called from inside one another's hooks. */
export const context: {
  /** The request that a pool is finding a socket for. A socket opened meanwhile shares its stack. */
  request: { origin: Stack | null; path: unknown } | null;
} = { request: null };
