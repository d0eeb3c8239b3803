// What has waited for longer than the patience, as failures by nobody. They are read afresh each time.
import { keyOf } from '../contract/failure';
import { clock } from '../model/clock';
import type { Connection } from '../model/records';
import { isOpen, openSockets, watchedPools } from '../model/registry';
import type { Work } from '../model/slices';
import { allWaitsOn, noteMovement } from '../model/waits';
import { now } from '../support/clock';
import { Entry } from './entry';
import { factsOf, likenessOf, originsOf, type Sighting } from './facts';
import { isUnacknowledged } from './kernel';
import { MAX_ENTRIES } from './log';

export interface Overdue {
  /** The longest wait comes first. */
  entries: Entry[];
  /** For each entry that waits for a peer, the socket that has waited longest. */
  sockets: Connection[];
}

export function* findOverdue(): Work<Overdue> {
  const found = new Map<string, { entry: Entry; socket: Connection | null }>();
  const meet = (
    phase: Sighting['close']['phase'],
    since: number,
    rest: Pick<Sighting, 'socket' | 'lease' | 'peer' | 'pool' | 'hasRoom'>,
    count = 1,
  ): void => {
    const at = now();
    if (at - since <= clock.patienceMs) return;
    const sighting: Sighting = {
      close: { by: 'nobody', phase, waitedMs: at - since, at },
      code: null,
      error: null,
      endedAt: [],
      ...rest,
    };
    const likeness = likenessOf(sighting);
    const key = keyOf(likeness);
    const known = found.get(key);
    if (!known && found.size >= MAX_ENTRIES) return;
    const isLongest = !known || at - since > known.entry.facts.waitedMs;
    const facts = isLongest ? factsOf(sighting) : known.entry.facts;
    const entry = known?.entry ?? new Entry(likeness, facts);
    entry.add(facts, originsOf(sighting), [], count);
    if (!isLongest) return;
    facts.unacknowledged = rest.socket !== null && isUnacknowledged(rest.socket);
    found.set(key, { entry, socket: rest.socket });
  };

  for (const socket of openSockets) {
    if (!isOpen(socket)) continue;
    noteMovement(socket);
    for (const { phase, since, lease } of allWaitsOn(socket)) meet(phase, since, { socket, lease });
    yield;
  }
  for (const pool of watchedPools) {
    for (const { first, peer, waiting, hasRoom } of pool.queues()) {
      if (first?.phaseSince && waiting > 0)
        meet('queue', first.phaseSince, { socket: null, lease: first, peer, pool, hasRoom }, waiting);
      yield;
    }
  }
  const all = [...found.values()].sort((one, other) => other.entry.facts.waitedMs - one.entry.facts.waitedMs);
  return { entries: all.map(({ entry }) => entry), sockets: all.flatMap(({ socket }) => socket ?? []) };
}
