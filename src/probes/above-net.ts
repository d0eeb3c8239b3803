// The probes of protocols and pools. They are loaded at the first emitter that could be theirs.
import { forgetLibraries, probeLibraries } from '../libraries';
import { disown } from '../model/ownership';
import { openSockets } from '../model/registry';
import type { StartProbe } from './hooking/probe';
import { joinNetProbe, noticeIfAgent, probeHttpClient, probeHttpServer } from './http';
import { probeFastifyClose, readHttpOccupancy } from './http/closing';
import { noticeServerStream } from './http2/bad-ends';
import { Http2Classes } from './http2/classes';
import { forgetSessions, isClientSession, noticeSession } from './http2/client';
import { readHttp2Occupancy } from './http2/sessions';
import { forgetProtocols } from './net/protocols';
import { hookFetch, isFetch, noticeFetch } from './undici/dispatch';
import { forgetDispatchers, noticeDispatcher } from './undici/pool';
import { probeUndici, startOverHttp2 } from './undici/requests';

/** undici 8 keeps its dispatcher under the second, and only a wrapper under the first. */
const GLOBAL_DISPATCHERS = ['undici.globalDispatcher.1', 'undici.globalDispatcher.2'];

export interface Probes {
  /** For each emitter that is being made. */
  notice(emitter: object, isStream: boolean): void;
  forget(): void;
}

export function startProbesAboveNet(start: StartProbe): Probes {
  joinNetProbe({
    occupancyOf: (record) => readHttpOccupancy(record) ?? readHttp2Occupancy(record),
    receivedStream: noticeServerStream,
  });
  const hookIfRequest = probeHttpClient(start('HTTP client', disownAll));
  start('HTTP server', disownAll, probeHttpServer);
  start('fastify', undefined, probeFastifyClose);
  const undici = start('undici', disownAll);
  const http2 = start('HTTP/2', disownAll);
  const http2Classes = new Http2Classes(start('HTTP/2 stream', undefined));
  const noticeIfLibrary = probeLibraries(start);

  let requestsHooked = false;
  let subscribed = false;
  /** fetch() makes an emitter for each request, and so do many other libraries. */
  const kinds = new WeakMap<object, 'ordinary' | 'fetch'>();
  const found = (dispatcher: object, isNew: boolean): void => {
    // Not before undici has loaded: it sets up its debug log only on channels that nobody has subscribed to.
    if (!subscribed) probeUndici(undici);
    subscribed = true;
    noticeDispatcher(undici, dispatcher, isNew);
  };
  for (const key of GLOBAL_DISPATCHERS) {
    const earlier = (globalThis as Record<symbol, object | undefined>)[Symbol.for(key)];
    if (earlier) undici.attempt(() => found(earlier, false));
  }

  const noticeOther = (emitter: object, prototype: object): void => {
    http2Classes.notice(emitter);
    if (noticeIfAgent(emitter)) return;
    const isLibrary = noticeIfLibrary(emitter);
    if ('dispatch' in emitter) undici.attempt(() => found(emitter, true));
    else if (isClientSession(emitter)) http2.attempt(() => noticeSession(http2, emitter, startOverHttp2));
    else if (!isLibrary) kinds.set(prototype, isFetch(prototype) ? 'fetch' : 'ordinary');
    if (kinds.get(prototype) === 'fetch') undici.attempt(() => hookFetch(undici, prototype));
  };

  return {
    notice(emitter, isStream) {
      if (isStream) {
        if (http2Classes.awaitsStream) http2Classes.notice(emitter);
        requestsHooked ||= hookIfRequest(emitter);
        return;
      }
      const prototype = (Object.getPrototypeOf(emitter) as object | null) ?? emitter;
      if (!kinds.has(prototype)) noticeOther(emitter, prototype);
      if (kinds.get(prototype) === 'fetch') noticeFetch(emitter);
    },
    forget() {
      for (const forget of [forgetProtocols, forgetDispatchers, forgetSessions, forgetLibraries]) forget();
    },
  };
}

/** What a broken probe has recorded would go stale, and stale records give false alarms. */
function disownAll(): void {
  for (const socket of openSockets) disown(socket);
}
