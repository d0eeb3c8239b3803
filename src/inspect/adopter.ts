import type { Peer } from '../model/peer';
import type { Probe } from '../probes/hooking/probe';
import type { NetSocket } from '../probes/net/socket';

/** What the adoption of one kind of pool needs from the whole. */
export interface Adopter {
  /** Off if no hook is to be installed. */
  probe: Probe;
  /** Undefined if the socket is closed. `peer` is where its pool dials. */
  adopt(socket: unknown, peer?: Peer | null): NetSocket | undefined;
}
