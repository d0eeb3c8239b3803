// What a socket's timer means while the socket speaks HTTP/1.
import { Server } from 'node:net';
import { budget } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { peek } from '../../support/peek';
import type { RawClientRequest, RawResponse } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { basePrototype } from '../hooking/prototypes';
import type { Expiry, TimedSocket, TimerProtocol, TimerSetting } from '../net/protocols';
import { readingOf } from '../net/reading';
import type { NetSocket } from '../net/socket';
import { onServerTimeout, timeoutListenerOf } from '../net/timeouts';

type TimedRequest = RawClientRequest & { agent?: { keepAlive?: boolean; options?: { timeout?: number } } };

/** That of Node's global agents, which the program did not ask for. */
const DEFAULT_AGENT_TIMEOUT_MS = 5000;
/** Node's own listeners, which pass the event on to the request, or close a socket that is in the pool. */
const RELAYS: unknown[] = ['onTimeout', 'emitRequestTimeout', 'responseOnTimeout'];

/** Node sets the socket's timer only when the request has a connection, and by then the caller is off the stack. */
const requestSettings = new WeakMap<object, Stack>();
/** The callback of `setTimeout()` is called once, and the timer goes on. */
const heardRequests = new WeakSet<object>();

const hookedServers = new WeakMap<object, Probe>();

export const httpTimers: TimerProtocol = {
  originOf: ({ _httpMessage: message }) => (message ? requestSettings.get(message) : undefined),
  expiryOf: (record, setting) => (record.side === 'server' ? serverExpiry : clientExpiry)(record, setting),
};

export function hookRequestTimeouts(probe: Probe, requests: object): void {
  probe.before('ClientRequest.setTimeout', requests, (request: object, ms: unknown) => {
    const stack = ms === 0 ? null : budget.timeout.sample();
    if (stack) requestSettings.set(request, stack);
  });
}

/** For a new emitter of a class that has not been seen. `http.Server` and `https.Server` each have the method. */
export function hookServerTimeouts(probe: Probe, emitter: object): void {
  const prototype = emitter instanceof Server ? basePrototype(emitter, 'closeIdleConnections') : null;
  if (!prototype || !Object.hasOwn(prototype, 'setTimeout') || hookedServers.get(prototype)?.on) return;
  hookedServers.set(prototype, probe);
  probe.before('Server.setTimeout', prototype, onServerTimeout);
}

function clientExpiry(record: NetSocket, setting: TimerSetting | undefined): Expiry | null {
  const request = (record.socket as TimedSocket)._httpMessage as TimedRequest | null | undefined;
  if (!request) return null;
  const { res: response, agent } = request;
  // A body that is not being read stands still through no fault of the server's.
  if (response && (response.complete || readingOf(response) !== 'read')) return null;

  const heard =
    heardRequests.has(request) ||
    request.listenerCount('timeout') + (response?.listenerCount('timeout') ?? 0) > 0 ||
    record.listeners('timeout').some((listener) => !RELAYS.includes(peek(listener, 'name')));
  if (heard) heardRequests.add(request);
  // A stream of events may be silent for as long as it likes, under a timeout that was meant for its head.
  const isOpenEnded = Boolean(response) && response?.headers['content-length'] === undefined;
  const work = response ? 'body' : record.stage === 'connecting' ? 'connect' : 'answer';
  const common = { work, heard, origin: setting?.origin ?? null, exchange: record.owner } as const;

  if (setting || request.timeout === record.socket.timeout) {
    return heard && isOpenEnded ? null : { ...common, holder: 'request', isDeadline: !heard && !isOpenEnded };
  }
  const agentMs = agent?.options?.timeout;
  if (!agentMs || agentMs === DEFAULT_AGENT_TIMEOUT_MS || isOpenEnded) return null;
  // Only an agent that keeps sockets has idle ones for its timeout to close.
  return { ...common, holder: 'agent', isDeadline: !heard && !agent?.keepAlive };
}

/** Node destroys the socket unless the request, the response or the server has a listener, so this one is heard. */
function serverExpiry(record: NetSocket, setting: TimerSetting | undefined): Expiry | null {
  const { server, _httpMessage } = record.socket as TimedSocket;
  const response = _httpMessage as RawResponse | null | undefined;
  const isStuck = record.unsentBytes > 0;
  // A listener that does nothing is a way to let a stream of events live.
  if (!server || (response?.headersSent && !isStuck)) return null;
  const ownListeners = response ? response.listenerCount('timeout') + response.req.listenerCount('timeout') : 0;
  return {
    holder: 'server',
    work: isStuck ? 'write' : response ? 'own-answer' : 'idle',
    heard: true,
    isDeadline: false,
    origin: (ownListeners > 0 ? setting?.origin : null) ?? timeoutListenerOf(server),
    exchange: record.owner,
  };
}
