// node:http and node:https, as client and as server. Loading them here would defeat a parser that the program puts in
// first, so their classes are hooked when the first request shows itself.
import type { ServerExchange } from '../../model/exchange';
import type { Exchange } from '../../model/records';
import type { RawClientRequest, RawMessage, RawResponse } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { basePrototype } from '../hooking/prototypes';
import { protocols, type Protocols } from '../net/protocols';
import { isAgent, noticeAgent } from './agent-pool';
import { watchApmListeners } from './apm-listeners';
import { hookRequestFailures } from './bad-ends';
import { hookRequestLengths, noticeHead } from './body-length';
import {
  afterData,
  hookClient,
  listenerOwner,
  noticeHandOver,
  onAgentRemove,
  onFree,
  subscribeToClient,
} from './client';
import { expectCutBodies, hookIncomingMessages } from './cut-bodies';
import { requestOf } from './request';
import { noteFiringListeners, noticeCall, probeSignals } from './reuse';
import { answerOf, answerTo, hookServer, onFinish, onRequest } from './server';
import { checkData, checkDestroy } from './stray-bytes';
import { hookRequestTimeouts, httpTimers } from './timeouts';
import { noticeUpgradedHandler, noticeUpgradedWrite } from './upgrades';
import { hookMessageWrites } from './writes';

/** Runs at the first request that the program makes, and gets the prototype of `ClientRequest`. */
const CLIENT_HOOKS: HookClass[] = [
  hookClient,
  hookRequestTimeouts,
  hookRequestLengths,
  hookRequestFailures,
  hookIncomingMessages,
  hookMessageWrites,
  (probe, requests) => watchApmListeners(probe, 'ClientRequest', requests),
];
/** Runs at the first request that a server gets, with the prototype of `ServerResponse`. */
const SERVER_HOOKS: HookClass[] = [
  hookServer,
  hookIncomingMessages,
  hookMessageWrites,
  (probe, responses) => watchApmListeners(probe, 'ServerResponse', responses),
];

type HookClass = (probe: Probe, prototype: object) => void;

/**
 * Each of these returns the function that is to be shown each new stream, until it returns true. A prototype has to be
 * hooked before its first instance has its fields: V8 never again inlines a store under a symbol whose class has changed.
 */
export function probeHttpClient(probe: Probe): (stream: object) => boolean {
  probe.attempt(() => {
    subscribeToClient(probe);
    probeSignals(probe);
  });
  return (stream) => 'onSocket' in stream && hookClass(probe, stream, 'onSocket', CLIENT_HOOKS);
}

export function probeHttpServer(probe: Probe): (stream: object) => boolean {
  let hooked = false;
  const hook = (response: object): boolean => (hooked ||= hookClass(probe, response, 'assignSocket', SERVER_HOOKS));
  probe.attempt(() => {
    probe.subscribe('http.server.request.start', (message) => {
      hook(message.response);
      onRequest(message);
    });
    probe.subscribe('http.server.response.finish', onFinish);
  });
  return (stream) => 'assignSocket' in stream && hook(stream);
}

/** The class is the one that defines `method`. False for a look-alike that is no message of Node's. */
function hookClass(probe: Probe, message: object, method: string, hooks: HookClass[]): boolean {
  const prototype = basePrototype(message, method);
  if (!prototype || !Object.hasOwn(prototype, '_implicitHeader')) return false;
  for (const hook of hooks) probe.attempt(() => hook(probe, prototype));
  return true;
}

export function joinNetProbe(ofOthers: Pick<Protocols, 'occupancyOf' | 'receivedStream' | 'clientReads'>): void {
  Object.assign(protocols, {
    readerAdded: noticeHandOver,
    listenerOwner,
    beforeData: checkData,
    afterData,
    freed: onFree,
    leftPool: onAgentRemove,
    beforeEvent: noteFiringListeners,
    ownedWrite: noticeHead,
    beforeCall: noticeCall,
    beforeDestroy(record, error) {
      expectCutBodies(record);
      checkDestroy(record, error);
    },
    upgradedWrite: noticeUpgradedWrite,
    upgradedHandler: noticeUpgradedHandler,
    ...httpTimers,
    ...ofOthers,
    senderOf,
    uploadOf,
  } satisfies Protocols);
}

export function noticeIfAgent(emitter: object): boolean {
  if (!isAgent(emitter)) return false;
  noticeAgent(emitter);
  return true;
}

function senderOf(stream: object): Exchange | undefined {
  return Object.hasOwn(stream, '_headerSent')
    ? (requestOf(stream as RawClientRequest) ?? answerOf(stream as RawResponse))
    : undefined;
}

function uploadOf(stream: object): ServerExchange | undefined {
  const answer = Object.hasOwn(stream, 'httpVersionMajor') ? answerTo(stream as RawMessage) : undefined;
  return answer?.bodyPending ? answer : undefined;
}
