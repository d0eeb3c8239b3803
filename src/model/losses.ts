import { clock } from './clock';

/** The peers that have lately lost a connection, by name, each with the time of that on the sweep's clock. */
export const troubledPeers = new Map<string, number>();

const MAX_TROUBLED_PEERS = 200;

/** Returns false if there is no room for the peer. */
export function noteTrouble(name: string): boolean {
  if (troubledPeers.size >= MAX_TROUBLED_PEERS && !troubledPeers.has(name)) {
    // The first is the one whose trouble began longest ago.
    const [oldest = ''] = troubledPeers.keys();
    if (isTroubled(oldest)) return false;
  }
  troubledPeers.set(name, clock.awakeMs);
  return true;
}

export function isTroubled(name: string): boolean {
  const at = troubledPeers.size > 0 ? troubledPeers.get(name) : undefined;
  if (at === undefined) return false;
  return clock.awakeMs - at <= clock.longPatienceMs || !troubledPeers.delete(name);
}
