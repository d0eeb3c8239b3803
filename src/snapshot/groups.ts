// Puts sockets that are alike together.
import type { Frame } from '../contract/finding';
import type { SocketGroup, SocketSnapshot, Wait } from '../contract/snapshot';
import type { Borrow } from '../model/driver-pool';
import type { Connection } from '../model/records';
import type { Work } from '../model/slices';
import { byUrgency, longer } from '../outputs/snapshot-rows';
import { upsert } from '../support/collections';
import { peek } from '../support/peek';
import { callbacksOnSocket } from './callbacks';
import { addressOfServer } from './holders';
import { partition, type Awaited, type Places } from './places';
import { streamOf } from './source';
import { requestOn, timingOf, waitOf, type Timing } from './waits';

/** Whoever asks for a snapshot is looking for a hang, and does not wait for the patience. */
const STUCK_MS = 1000;

export interface Member extends Awaited, Timing {
  socket: SocketSnapshot;
  peer: string | null;
  origin: Frame | null;
  sentAt: Frame | null;
  request: string | null;
  waitsFor: Wait;
  ageMs: number | null;
}

/** Reads all that is needed of a live socket in one go, as it may change before the groups are made. */
export function memberOf(
  record: Connection,
  socket: SocketSnapshot,
  loan: Borrow | undefined,
  places: Places,
  at: number,
): Member {
  const stream = streamOf(record);
  const isClient = socket.side === 'client';
  return {
    socket,
    peer: isClient ? (record.peer?.name ?? socket.remote) : (socket.local ?? addressOfServer(peek(stream, 'server'))),
    origin: socket.origin,
    sentAt: isClient ? places.ofStack((record.owner ?? loan)?.origin) : null,
    request: requestOn(record),
    waitsFor: waitOf(record, loan),
    ...timingOf(record, loan, at),
    ageMs: record.isAdopted ? null : socket.ageMs,
    callbacks: callbacksOnSocket(stream),
    waiter: null,
  };
}

export function* groupsOf(members: Member[], places: Places, patienceMs: number): Work<SocketGroup[]> {
  yield* places.findWaiters(members);
  const ids = new Map<Frame | null, number>();
  const idOf = (frame: Frame | null): number => upsert(ids, frame, () => ids.size);
  const common = ({ socket, peer, waiter }: Member): string => `${socket.side} ${peer} ${idOf(waiter)}`;

  // A busy process takes only a sample of the stacks. The closest likeness is tried first.
  for (const likeness of [
    (one: Member) => `${common(one)} ${one.request}`,
    (one: Member) => `${common(one)} ${!one.request}`,
  ]) {
    for (const alike of yield* partition(members, likeness)) {
      shareSample(alike, 'origin');
      shareSample(
        alike.filter(({ request, waitsFor }) => request !== null || waitsFor === 'release'),
        'sentAt',
      );
    }
  }
  const groups = yield* partition(
    members,
    (one) => `${common(one)} ${one.socket.state} ${one.waitsFor} ${one.phase} ${idOf(one.origin)} ${idOf(one.sentAt)}`,
  );
  const summaries: SocketGroup[] = [];
  for (const group of groups) {
    summaries.push(summarise(group as [Member, ...Member[]], Math.min(patienceMs, STUCK_MS)));
    yield;
  }
  return summaries.sort(byUrgency);
}

/** If all that have a stack agree on the line, those without one are taken to come from there too. */
function shareSample(alike: Member[], field: 'origin' | 'sentAt'): void {
  const line = alike.find((one) => one[field])?.[field];
  if (line && alike.every((one) => !one[field] || one[field] === line)) for (const one of alike) one[field] = line;
}

function summarise(members: [Member, ...Member[]], stuckMs: number): SocketGroup {
  const [{ socket, peer, origin, waiter, waitsFor, phase, sentAt }] = members;
  const requests = new Map<string | null, number>();
  let [request, sampled, holding, oldestMs] = [null as string | null, 0, 0, 0 as number | null];
  for (const member of members) {
    requests.set(member.request, (requests.get(member.request) ?? 0) + 1);
    if ((requests.get(member.request) ?? 0) > (requests.get(request) ?? 0)) request = member.request;
    if (member.socket.origin) sampled++;
    if (member.socket.holdsProcess) holding++;
    oldestMs = longer(oldestMs, member.ageMs);
  }
  const { side, state } = socket;
  return {
    count: members.length,
    side,
    state,
    peer,
    origin,
    sampled,
    waiter,
    oldestMs,
    waitsFor,
    phase,
    waitedMs: members.reduce<number | null>((longest, { waitedMs }) => longer(longest, waitedMs), 0),
    stuck: members.some(({ isWaiting, waitedMs }) => isWaiting && (waitedMs ?? Infinity) >= stuckMs),
    request,
    sentAt,
    holding,
  };
}
