import type { StartOptions } from './contract/options';
import type { Tracer } from './contract/tracer';
import { hold } from './tracer/thread';

export { toError } from './outputs/to-error';
export type { Clue, Failure } from './contract/failure';
export type { Finding, Frame, Severity, SocketInfo, SocketState, TimelineEntry } from './contract/finding';
export type { Options, StartOptions } from './contract/options';
export type { Phase } from './contract/phase';
export type { Holder, PoolSnapshot, Snapshot, SocketGroup, SocketSnapshot, Wait } from './contract/snapshot';
export type { Tracer } from './contract/tracer';

/** Starts the thread's tracer, or joins it if it is running. The options win over the environment. */
export function start(options?: StartOptions): Tracer {
  // By the time that a snapshot is wanted, the process may be out of descriptors.
  require('./snapshot/index');
  return hold(options);
}
