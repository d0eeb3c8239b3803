// The inactivity timers of HTTP/2 sessions and streams, of clients and of servers.
import type { Http2Session, Http2Stream } from 'node:http2';
import { events } from '../../model/events';
import { Exchange } from '../../model/records';
import type { Outcome, StalledWork } from '../../model/timeout';
import { budget } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { readSymbol } from '../../support/symbols';
import type { RawReadable } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { tagOf } from '../../support/tags';
import { readingOf } from '../net/reading';
import type { NetSocket } from '../net/socket';
import { timeoutListenerOf } from '../net/timeouts';
import { openStreams, socketOf } from './sessions';

type Stream = Http2Stream & RawReadable & { headersSent?: boolean };
type Timed = (Stream | Http2Session) & { timeout?: number };

interface Firing {
  timed: Timed;
  record: NetSocket;
  work: StalledWork;
  heard: boolean;
  /** Gives a text that changes with progress. */
  mark(): string;
  markBefore: string;
}

const origins = new WeakMap<object, Stack | null>();
const listened = new WeakSet<object>();

export function hookSessionTimers(probe: Probe, sessions: object): void {
  probe.before('Http2.setTimeout', sessions, onSetTimeout);
  probe.around('Http2._onTimeout', sessions, sessionFiring, afterFiring);
}

export function hookStreamTimers(probe: Probe, streams: object): void {
  probe.before('Http2.setTimeout', streams, onSetTimeout);
  probe.around('Http2._onTimeout', streams, streamFiring, afterFiring);
}

function onSetTimeout(timed: object, ms: unknown, callback: unknown): void {
  if (ms === 0) return;
  origins.set(timed, budget.timeout.sample());
  if (callback) listened.add(timed);
}

/** The callback of `setTimeout()` is called once, and the timer goes on. */
function isHeard(timed: Timed): boolean {
  if (timed.listenerCount('timeout') > 0) listened.add(timed);
  return listened.has(timed);
}

function exchangeOf(timed: object): Exchange | null {
  const exchange = tagOf(timed);
  return exchange instanceof Exchange ? exchange : null;
}

/** Node restarts the timer at each sign of life. */
function timerMark(timed: Timed): string {
  return `${timed.timeout} ${readSymbol<{ _idleStart?: number }>(timed, 'timeout')?._idleStart}`;
}

function streamFiring(stream: Stream): Firing | undefined {
  const record = socketOf(stream.session);
  if (!record?.isListed || stream.closed) return undefined;
  const exchange = exchangeOf(stream);
  const hasHead = (): boolean => (record.side === 'server' ? stream.headersSent === true : exchange?.status !== 0);
  const heard = isHeard(stream);
  // A stream that has begun may be one of events, which can be silent for long.
  if (hasHead() && (heard || record.side === 'server' || readingOf(stream) !== 'read')) return undefined;
  const work = record.side === 'server' ? 'own-answer' : hasHead() ? 'body' : 'answer';
  // Closing a stream switches its timer off, which is no progress.
  let latest = '';
  const mark = (): string => `${hasHead()} ${stream.closed ? latest : (latest = timerMark(stream))}`;
  return { timed: stream, record, work, heard, mark, markBefore: mark() };
}

function sessionFiring(session: Http2Session): Firing | undefined {
  const record = socketOf(session);
  if (!record?.isListed) return undefined;
  const heard = isHeard(session);
  const waiting = [...record.owners()].filter(({ status }) => status === 0);
  const isClient = record.side === 'client';
  const isIdle = openStreams(session) === 0 && !session.closed && !(heard && isClient);
  const work = isClient && waiting.length > 0 ? 'answer' : isIdle ? 'idle' : null;
  // The farewells of a session that is given up are no progress.
  let latest = '';
  const mark = (): string => {
    if (!session.destroyed && !session.closed) latest = `${timerMark(session)} ${record.bytesRead}`;
    return `${waiting.some(({ status }) => status > 0)} ${latest}`;
  };
  return work ? { timed: session, record, work, heard, mark, markBefore: mark() } : undefined;
}

function afterFiring({ timed, record, work, heard, mark, markBefore }: Firing): void {
  const isStream = 'sendTrailers' in timed;
  // A session that is closed goes on waiting for its streams.
  const hasEnded = (): boolean => timed.destroyed || (timed.closed && (isStream || work === 'idle'));
  const outcome = (): Outcome => (mark() !== markBefore ? 'moved' : hasEnded() ? 'abandoned' : 'waiting');
  if (outcome() !== 'waiting') return;
  const { server } = record.socket;
  events.timedOut(record, {
    ms: timed.timeout ?? 0,
    holder: isStream ? 'stream' : 'session',
    work,
    heard,
    isDeadline: !heard && work !== 'body',
    origin: (server && !isStream ? timeoutListenerOf(server) : null) ?? origins.get(timed) ?? null,
    exchange: isStream ? exchangeOf(timed) : null,
    outcome,
  });
}
