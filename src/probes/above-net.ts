// The probes of protocols and pools. They are loaded at the first emitter that could be theirs.
import { EventEmitter } from 'node:events';
import { forgetLibraries, probeLibraries } from '../libraries';
import { disown } from '../model/ownership';
import { openSockets } from '../model/registry';
import { capture } from '../stacks/capture';
import { doubtMaker, noteMaker } from '../stacks/makers';
import type { StartProbe } from './hooking/probe';
import { joinNetProbe, noticeIfAgent, probeHttpClient, probeHttpServer } from './http';
import { probeFastifyClose, readHttpOccupancy } from './http/closing';
import { hookServerTimeouts } from './http/timeouts';
import { noticeServerStream } from './http2/bad-ends';
import { Http2Classes } from './http2/classes';
import { forgetSessions, isClientSession, noticeSession } from './http2/client';
import { readHttp2Occupancy } from './http2/sessions';
import type { NetSocket } from './net/socket';
import { hookFetch, isFetch, noticeFetch } from './undici/dispatch';
import { forgetDispatchers, noticeDispatcher } from './undici/pool';
import { probeReaders } from './undici/readers';
import { probeUndici, startOverHttp2 } from './undici/requests';

/** undici 8 keeps its dispatcher under the second, and only a wrapper under the first. */
const GLOBAL_DISPATCHERS = ['undici.globalDispatcher.1', 'undici.globalDispatcher.2'];

/** A class that has more instances than this is no client, or is made in too many places to name one. */
const MAKERS_SAMPLED = 8;
const MAKER_DEPTH = 12;

/** A class of emitters that is no pool of HTTP connections. */
interface Kind {
  readonly isLibrary: boolean;
  readonly isFetch: boolean;
  made: number;
  /** Of the package that makes them for the program. */
  folder: string | null;
}

export interface Probes {
  /** For each emitter that is being made. */
  notice(emitter: object, isStream: boolean): void;
  noticeReader(record: NetSocket): void;
  forget(): void;
}

export function startProbesAboveNet(start: StartProbe): Probes {
  joinNetProbe({
    occupancyOf: (record) => readHttpOccupancy(record) ?? readHttp2Occupancy(record),
    receivedStream: noticeServerStream,
    clientReads: (record) => libraries.noticeReader(record),
  });
  const hookIfRequest = probeHttpClient(start('HTTP client', disownAll));
  const httpServer = start('HTTP server', disownAll);
  const hookIfResponse = probeHttpServer(httpServer);
  start('fastify', undefined, probeFastifyClose);
  const undici = start('undici', disownAll);
  start('fetch body', undefined, probeReaders);
  const http2 = start('HTTP/2', disownAll);
  const http2Classes = new Http2Classes(start('HTTP/2 stream', undefined));
  const libraries = probeLibraries(start);

  let requestsHooked = false;
  let responsesHooked = false;
  let subscribed = false;
  /** fetch() makes an emitter for each request, and so do many other libraries. */
  const kinds = new WeakMap<object, Kind>();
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

  const noticeOther = (emitter: object, prototype: object): Kind | undefined => {
    http2Classes.notice(emitter);
    if (noticeIfAgent(emitter)) return undefined;
    httpServer.attempt(() => hookServerTimeouts(httpServer, emitter));
    const isLibrary = libraries.notice(emitter);
    if ('dispatch' in emitter) undici.attempt(() => found(emitter, true));
    else if (isClientSession(emitter)) http2.attempt(() => noticeSession(http2, emitter, startOverHttp2));
    else kinds.set(prototype, { isLibrary, isFetch: isFetch(prototype), made: 0, folder: null });
    const kind = kinds.get(prototype);
    if (kind?.isFetch) undici.attempt(() => hookFetch(undici, prototype));
    return kind;
  };

  return {
    notice(emitter, isStream) {
      if (isStream) {
        if (http2Classes.awaitsStream) http2Classes.notice(emitter);
        requestsHooked ||= hookIfRequest(emitter);
        responsesHooked ||= hookIfResponse(emitter);
        return;
      }
      const prototype = (Object.getPrototypeOf(emitter) as object | null) ?? emitter;
      const known = kinds.get(prototype);
      const kind = known ?? noticeOther(emitter, prototype);
      if (known?.isLibrary) libraries.notice(emitter);
      if (kind?.isFetch) noticeFetch(emitter);
      else if (prototype === EventEmitter.prototype) libraries.noticePlain(emitter);
      else if (kind && kind.made++ < MAKERS_SAMPLED) kind.folder = noteMaker(capture(MAKER_DEPTH)) ?? kind.folder;
      else if (kind?.folder) doubtMaker(kind.folder);
    },
    noticeReader: (record) => libraries.noticeReader(record),
    forget() {
      for (const forget of [forgetDispatchers, forgetSessions, forgetLibraries]) forget();
    },
  };
}

/** What a broken probe has recorded would go stale, and stale records give false alarms. */
function disownAll(): void {
  for (const socket of openSockets) disown(socket);
}
