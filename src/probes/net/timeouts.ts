// The inactivity timer of a socket: who set it, and what came of it when it fired.
import { events } from '../../model/events';
import type { Outcome, StalledWork } from '../../model/timeout';
import { budget, stackFromReserve } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { nextTick, now } from '../../support/clock';
import { peek } from '../../support/peek';
import { context } from '../hooking/context';
import { protocols, type Expiry, type TimedSocket, type TimerSetting } from './protocols';
import { recordOf, type NetSocket } from './socket';
import { noteUpgradeListener } from './upgrade-listeners';

interface Firing {
  record: NetSocket;
  ms: number;
  expiry: Expiry | null;
  setting: TimerSetting | undefined;
  traffic: number;
}

const settings = new WeakMap<object, TimerSetting>();
const serverSettings = new WeakMap<object, { ms: unknown; origin: Stack | null }>();
const serverListeners = new WeakMap<object, Stack | null>();

export function onSetTimeout(socket: TimedSocket, ms: unknown, callback: unknown): void {
  // An HTTP server sets the timer twice between any two requests, and an agent whenever it lends a socket.
  if (ms === 0 || (socket.parser && !socket._httpMessage) || context.request !== null) return;
  noteSetting(socket, ms, callback);
}

/** Where a server got the `'timeout'` listener that keeps Node from destroying its sockets. */
export function timeoutListenerOf(server: object): Stack | null {
  return serverListeners.get(server) ?? null;
}

export function timerOriginOf({ socket }: NetSocket): Stack | null {
  const ofServer = socket.server ? serverSettings.get(socket.server) : undefined;
  return settings.get(socket)?.origin ?? (ofServer && ofServer.ms === socket.timeout ? ofServer.origin : null);
}

export function onServerTimeout(server: object, ms: unknown): void {
  serverSettings.set(server, { ms, origin: stackFromReserve() });
}

export function onServerListener(server: object, event: unknown): void {
  if (event === 'timeout') serverListeners.set(server, stackFromReserve());
  else if (event === 'upgrade') noteUpgradeListener(server);
}

function noteSetting(socket: TimedSocket, ms: unknown, callback: unknown): void {
  const record = recordOf(socket);
  if (!record || record.emitting === 'free' || (callback !== undefined && callback === socket._handleTimeout)) return;
  // An HTTP server passes its `timeout` on to each new connection.
  if (socket.server && ms === peek(socket.server, 'timeout') && !socket._httpMessage) return;
  const setting: TimerSetting = {
    origin: protocols.originOf(socket) ?? budget.timeout.sample(),
    requests: record.requests,
    listened: callback !== undefined || record.listenerCount('timeout') > 0 || settings.get(socket)?.listened === true,
  };
  settings.set(socket, setting);
  if (!setting.listened) nextTick(() => (setting.listened = record.listenerCount('timeout') > 0));
}

export function beforeFiring(socket: TimedSocket): Firing | undefined {
  const record = recordOf(socket);
  if (!record?.isListed || record.multiplexed) return undefined;
  record.expiredAt = now();
  const setting = settings.get(socket);
  const current = setting?.requests === record.requests ? setting : undefined;
  const expiry = socket.parser ? protocols.expiryOf(record, current) : expiryOf(record, current);
  return { record, ms: socket.timeout ?? 0, expiry, setting, traffic: trafficOf(record) };
}

export function afterFiring(firing: Firing): void {
  const { record, ms, expiry } = firing;
  if (record.destroyed || !expiry || outcomeOf(firing) !== 'waiting') return;
  events.timedOut(record, { ...expiry, ms, outcome: () => outcomeOf(firing) });
}

function outcomeOf({ record, ms, expiry, setting, traffic }: Firing): Outcome {
  const { socket } = record;
  const wasSetAgain = socket.timeout !== ms || settings.get(socket) !== setting;
  const hasConnected = expiry?.work === 'connect' && record.stage === 'open';
  // A signal that aborts the work is a deadline that works.
  if (wasSetAgain || hasConnected || trafficOf(record) !== traffic || record.errorCode === 'ABORT_ERR') return 'moved';
  return record.stage === 'closing' || record.stage === 'closed' ? 'abandoned' : 'waiting';
}

/** The bytes that the kernel has yet to take are left out, so that a slow write is progress too. */
function trafficOf(record: NetSocket): number {
  return record.bytesRead + record.bytesWritten - (record.destroyed ? 0 : record.queuedBytes);
}

function expiryOf(record: NetSocket, setting: TimerSetting | undefined): Expiry | null {
  const { socket, side } = record;
  if (side === 'server' && record.tls && !socket._secureEstablished) {
    return { holder: 'tls-server', work: 'handshake', heard: false, isDeadline: true, origin: null, exchange: null };
  }
  const heard = record.listenerCount('timeout') > 0;
  if (!setting || (setting.listened && !heard)) return null;
  const { origin } = setting;
  // The `timeout` option of connect() is often meant for the connect alone.
  const isForIdling = !heard && (side === 'server' || origin?.[0]?.author === 'program');
  const work = stalledWork(record) ?? (isForIdling ? 'idle' : null);
  return work && { holder: 'socket', work, heard, isDeadline: !heard, origin, exchange: null };
}

function stalledWork(record: NetSocket): StalledWork | null {
  if (record.stage === 'connecting') return 'connect';
  if (record.tls && !record.socket._secureEstablished) return 'handshake';
  if (record.unsentBytes > 0) return 'write';
  const reads = record.listenerCount('data') + record.listenerCount('readable') > 0;
  if (record.side === 'client') return reads && !record.unanswered ? 'answer' : null;
  return record.bytesRead === 0 && (reads || record.bytesWritten === 0) ? 'idle' : null;
}
