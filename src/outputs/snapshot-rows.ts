// Words a snapshot, for the console and for the page alike.
import type { Failure } from '../contract/failure';
import type { Frame } from '../contract/finding';
import type { Row, Section } from '../contract/rows';
import type { Holder, PoolSnapshot, Snapshot, SocketGroup, Wait } from '../contract/snapshot';
import { upsert } from '../support/collections';
import { duration, printable } from '../support/text';
import { formatFrame } from './pretty';
import { headlineOf, placesOf } from './pretty-failure';

/** With more groups than this, those that differ only in their peer are shown as one. */
const MANY_GROUPS = 8;

/** `%` stands for the request. */
const WAITS: Record<Wait, string> = {
  connection: 'waits for the connection',
  'request-end': 'waits for the program to end %',
  response: 'waits for the response to %',
  'response-body': 'waits for the rest of the response to %',
  reader: 'waits for the program to read what has come',
  'request-body': 'waits for the body of %',
  answer: 'waits for the program to answer %',
  'answer-end': 'waits for the program to end its answer to %',
  'next-request': 'waits for the next request',
  query: 'borrowed, waits for the answer to a query',
  release: 'borrowed with nothing in flight, waits for the program to give it back',
  drain: 'waits for the peer to take what was written',
  data: 'waits for data',
  'peer-close': 'waits for the peer to close',
  'our-close': 'waits for the program to close it, as the peer has',
  nothing: 'nothing reads it',
};

/** These tell more than that it waits for its connection, or for a response. */
const PHASES = { dns: 'waits for the lookup of the name', tls: 'waits for the TLS handshake' };

const KINDS: Record<Holder['kind'], [one: string, many: string]> = {
  socket: ['socket', 'sockets'],
  server: ['server', 'servers'],
  timer: ['timer', 'timers'],
  'child-process': ['child process', 'child processes'],
  worker: ['worker', 'workers'],
  other: ['', ''],
};

/** With commas between thousands. `toLocaleString` would load ICU's data into the program. */
export function figure(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function counted(count: number, noun: string): string {
  return `${figure(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function summaryOf({ groups, pools, omitted }: Snapshot): string {
  const open = counted(sum(groups, 'count'), 'open socket');
  const rest = omitted ? `. The heap had no room to list ${counted(omitted, 'more socket')}` : '';
  return `${open}, ${figure(sum(groups, 'holding'))} holding the process, ${counted(pools.length, 'pool')}${rest}`;
}

export function sectionsOf(
  { groups, holders, pools, failures }: Snapshot,
  cwd: string,
): Record<'groups' | 'failures' | 'holders' | 'pools', Section> {
  const sockets = holders.reduce((total, { kind, count }) => total + (kind === 'socket' ? count : 0), 0);
  // Each kind gets a row before any gets a second, so that six servers do not push the one timer off the screen.
  const firsts = new Set(new Map(holders.toReversed().map((holder) => [holder.kind, holder])).values());
  const others = holders
    .filter(({ kind }) => kind !== 'socket')
    .sort((one, other) => Number(firsts.has(other)) - Number(firsts.has(one)));
  // The groups have named the sockets' lines already.
  const holding: Holder[] = [{ kind: 'socket', count: sockets, origin: null, detail: null }, ...others];
  const busiestFirst = pools.toSorted(
    (one, other) => other.queued - one.queued || other.active + other.idle - one.active - one.idle,
  );
  return {
    groups: { title: 'Sockets', rows: foldPeers(groups).map((group) => groupRow(group, cwd)) },
    // What still waits is among the groups.
    failures: failureSection(
      'Recent failures',
      failures.filter(({ by }) => by !== 'nobody'),
      cwd,
    ),
    holders: {
      title: 'What keeps the process from ending',
      rows: holding.filter(({ count }) => count > 0).map((holder) => holderRow(holder, cwd)),
    },
    pools: { title: 'Pools', rows: busiestFirst.map((pool) => poolRow(pool, cwd)) },
  };
}

export function failureSection(title: string, failures: readonly Failure[], cwd: string): Section {
  const rows = failures.map((failure) => ({
    count: `${figure(failure.count)} ×`,
    text: headlineOf(failure),
    notes: [failure.message, failure.hint, ...placesOf(failure, cwd)].map(printable),
  }));
  return { title, rows };
}

/** "to 127.0.0.1:8080, active" */
export function whatIs({ side, peer, state }: Pick<SocketGroup, 'side' | 'peer' | 'state'>): string {
  return printable(`${side === 'client' ? 'to' : 'accepted on'} ${peer ?? 'an unknown address'}, ${state}`);
}

function groupRow(group: SocketGroup, cwd: string): Row {
  const { count, side, origin, sampled, waiter, sentAt, oldestMs, holding, waitsFor, request, phase, waitedMs, stuck } =
    group;
  const facts = [
    whatIs(group),
    oldestMs !== null && (count === 1 ? `${duration(oldestMs)} old` : `oldest ${duration(oldestMs)}`),
    holding > 0 && (holding === count ? 'holds the process' : `${figure(holding)} of them holding the process`),
  ];
  const verb = side === 'server' ? 'accepted by the server at' : 'opened at';
  const what = wordsFor(
    PHASES,
    phase,
    stuck && waitedMs !== null && waitsFor === 'data'
      ? 'waits for an answer'
      : wordsFor(WAITS, waitsFor, `waits for ${waitsFor}`),
  );
  const time = stuck && waitedMs !== null ? `, ${count > 1 ? 'the longest ' : ''}for ${duration(waitedMs)}` : '';
  const wait = printable(what.replace('%', () => request ?? 'a request')) + time;
  const notes = [
    origin && `${verb} ${formatFrame(origin, cwd)}${sampled < count ? `, by a sample of ${figure(sampled)}` : ''}`,
    sentAt &&
      placeKey(sentAt) !== placeKey(origin) &&
      `${request === null ? 'borrowed' : 'request made'} at ${formatFrame(sentAt, cwd)}`,
    waiter ? `${wait}; callback at ${formatFrame(waiter, cwd)}` : wait,
  ];
  return {
    count: figure(count),
    text: facts.filter(Boolean).join(', '),
    notes: notes.filter((note) => typeof note === 'string'),
    isVital: stuck || (side === 'client' && holding > 0),
  };
}

function holderRow({ kind, count, origin, detail }: Holder, cwd: string): Row {
  const noun = wordsFor(KINDS, kind, [kind, kind])[count === 1 ? 0 : 1];
  const what = [noun, detail].filter(Boolean).join(kind === 'server' ? ' on ' : kind === 'other' ? '' : ', ');
  return { count: figure(count), text: printable(what) + at(', at', origin, cwd), notes: [] };
}

function poolRow({ id, kind, driver, active, idle, queued, origin, phase, waitedMs }: PoolSnapshot, cwd: string): Row {
  const longest = phase === 'queue' && waitedMs ? ` (the longest for ${duration(waitedMs)})` : '';
  const load = `${figure(active)} active, ${figure(idle)} idle, ${figure(queued)} queued${longest}`;
  return { count: `#${id}`, text: `${printable(driver ?? kind)}, ${load}${at(', made at', origin, cwd)}`, notes: [] };
}

/** A snapshot that is read from a file may be of a later release. */
function wordsFor<Words>(table: Record<string, Words>, key: string, otherwise: Words): Words {
  return Object.hasOwn(table, key) ? (table[key] as Words) : otherwise;
}

function at(words: string, frame: Frame | null, cwd: string): string {
  return frame ? `${words} ${formatFrame(frame, cwd)}` : '';
}

/** A crawler has a group for each host, and one line to mend. */
function foldPeers(groups: SocketGroup[]): SocketGroup[] {
  if (groups.length <= MANY_GROUPS) return groups;
  const byLine = new Map<string, [SocketGroup, ...SocketGroup[]]>();
  for (const group of groups) {
    const { side, state, waitsFor, phase, stuck, origin, waiter, sentAt } = group;
    const key = [side, state, waitsFor, phase, stuck, ...[origin, waiter, sentAt].map(placeKey)].join();
    const alike = upsert(byLine, key, () => [group]);
    if (alike[0] !== group) alike.push(group);
  }
  const folded = [...byLine.values()].flatMap((alike): SocketGroup[] => {
    // A peer that has as many sockets as all the others together is worth its own row.
    const apart = alike[0].count * 2 >= sum(alike, 'count') ? alike.splice(0, 1) : [];
    const [largest] = alike;
    if (alike.length < 3) return [...apart, ...alike];
    return [
      ...apart,
      {
        ...largest,
        peer: `${largest.peer} and ${figure(alike.length - 1)} other addresses`,
        count: sum(alike, 'count'),
        holding: sum(alike, 'holding'),
        sampled: sum(alike, 'sampled'),
        oldestMs: alike.map(({ oldestMs }) => oldestMs).reduce(longer),
        waitedMs: alike.map(({ waitedMs }) => waitedMs).reduce(longer),
      },
    ];
  });
  return folded.sort(byUrgency);
}

/** Inbound requests pile up behind a peer that is stuck, so that comes before them. */
export function byUrgency(one: SocketGroup, other: SocketGroup): number {
  const rankOf = ({ stuck, side, holding }: SocketGroup): number =>
    stuck ? (side === 'client' ? 3 : 2) : Number(side === 'client' && holding > 0);
  return rankOf(other) - rankOf(one) || other.count - one.count;
}

/** Null is longer than any time that is known. */
export function longer(one: number | null, other: number | null): number | null {
  return one === null || other === null ? null : Math.max(one, other);
}

function sum(groups: readonly SocketGroup[], field: 'count' | 'holding' | 'sampled'): number {
  return groups.reduce((total, group) => total + group[field], 0);
}

/** Equal for frames at one place, also after they have been through JSON. */
export function placeKey(frame: Frame | null): string {
  return frame ? `${frame.file}:${frame.line}:${frame.column}` : '';
}
