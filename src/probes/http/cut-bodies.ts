// Bodies that the peer cuts off. Node tells only the message, and drops the error if that has no listener for it.
import type { EventEmitter } from 'node:events';
import { Socket } from 'node:net';
import { attribute } from '../../model/bad-end';
import { events } from '../../model/events';
import { ClientExchange } from '../../model/exchange';
import type { CutBody } from '../../model/misframing';
import { budget } from '../../stacks/budget';
import { firstOutsideNode, type CodeFrame, type Stack } from '../../stacks/frame';
import { noteHandover } from '../../stacks/handovers';
import { once } from '../../support/functions';
import { peek } from '../../support/peek';
import type { RawClientRequest, RawMessage, RawReadable } from '../hooking/internals';
import type { Probe } from '../hooking/probe';
import { MAX_CHAIN } from '../net/reading';
import { recordOf, type NetSocket } from '../net/socket';
import { listenersOn, watchApmListeners } from './apm-listeners';
import { requestOf } from './request';

type Message = RawMessage & { req?: RawClientRequest; _dumped?: boolean };
type Destination = RawReadable & { writableEnded?: boolean };

/** The listeners that Node itself has on the socket of a request, by name. */
const NODE_LISTENERS = {
  close: ['onClose', 'socketCloseListener', 'onSocketCloseDestroySSL'],
  end: ['onReadableStreamEnd', 'socketOnEnd', 'onConnectEnd'],
};

const readers = new WeakMap<object, Stack>();
let hooked: Probe | undefined;
let hookAborts: (() => void) | undefined;

/** Clients and servers share the class, so the first of them to show itself hooks it. */
export function hookIncomingMessages(probe: Probe): void {
  if (hooked?.on) return;
  hooked = probe;
  const { IncomingMessage } = require('node:http') as typeof import('node:http');
  probe.before('IncomingMessage.resume', IncomingMessage.prototype, onResume);
  watchApmListeners(probe, 'IncomingMessage', IncomingMessage.prototype);
  hookAborts = once(() => probe.before('IncomingMessage.destroy', IncomingMessage.prototype, onDestroy));
}

/** Every message is destroyed in the end, so that is hooked only once a socket has gone down under one. */
export function expectCutBodies({ owner }: NetSocket): void {
  const hasBody = owner instanceof ClientExchange ? owner.status > 0 && !owner.responseComplete : owner !== null;
  if (hasBody) hookAborts?.();
}

function onDestroy(message: Message, error: unknown): void {
  if (!error || message.complete) return;
  const told = message.socket && recordOf(message.socket)?.badEnd;
  if (told) attribute(error, told);
  onAbort(message);
}

/** Both `pipe()` and `on('data')` call it. Of a server's requests, only one that is piped can come to matter. */
function onResume(message: Message): void {
  if (budget.reader.refuses()) return;
  if (message.req ? message.readableDidRead : message._readableState.pipes.length === 0) return;
  if (message.readableFlowing !== null) return;
  const stack = budget.reader.sample();
  if (!stack) return;
  readers.set(message, stack);
  const exchange = message.req && requestOf(message.req);
  if (exchange?.origin && exchange.mayBePassedOn) noteHandover(exchange.origin, stack);
}

function onAbort(message: Message): void {
  const record = message.socket && !message.destroyed && !message._dumped ? recordOf(message.socket) : undefined;
  if (record?.close?.by !== 'peer' && record?.close?.by !== 'system') return;
  const reader = readers.get(message) ?? null;
  const cut = message.req ? cutResponse(record, message, message.req, reader) : cutRequest(message, reader);
  if (cut) events.misframed(record, cut);
}

function cutResponse(
  record: NetSocket,
  response: Message,
  request: RawClientRequest,
  reader: Stack | null,
): CutBody | null {
  const origin = record.previousOwner?.origin ?? null;
  // axios gives the program the bare response, but watches it with finished() for its own ends.
  const isHandedOver = origin?.some(isInAxios) && reader && firstOutsideNode(reader)?.author === 'program';
  const ofAxios = (): number => (isHandedOver && isWatchedByFinished(response) ? 1 : 0);
  const isHeard = (): boolean => failureListeners(response) > ofAxios();
  if (isHeard() || (ofAxios() === 0 && isToldOtherwise(record, request))) return null;

  return {
    kind: 'cut',
    method: request.method,
    path: typeof request.path === 'string' ? request.path : '',
    status: response.statusCode ?? 0,
    reader,
    origin,
    waiter() {
      if (isHeard()) return null;
      // A pipe with `end: false` has this listener, and its destination waits for nothing.
      const looseEnds = namesOf(response, 'end').filter((name) => name === 'unpipe').length;
      const isPiped = response._readableState.pipes.length > looseEnds;
      if (isPiped) return openEnds(response).some((end) => !isConnection(end)) ? 'pipe' : null;
      // One of the listeners is Node's.
      return listenersOn(response, 'end') > 1 + looseEnds + ofAxios() ? 'listener' : null;
    },
  };
}

/** A handler that never hears of an aborted upload is collected with it. Only a file that it has opened stays behind. */
function cutRequest(request: Message, reader: Stack | null): CutBody | null {
  if (request._readableState.pipes.length === 0 || !namesOf(request, 'end').includes('onend')) return null;
  const isOpenFile = (end: Destination): boolean => typeof peek(end, 'fd') === 'number' && peek(end, 'path') != null;
  return {
    kind: 'cut',
    method: request.method ?? '',
    path: request.url ?? '',
    status: null,
    reader,
    origin: null,
    waiter: () => (openEnds(request).some(isOpenFile) ? 'pipe' : null),
  };
}

function isInAxios({ file }: CodeFrame): boolean {
  return file.replaceAll('\\', '/').includes('/node_modules/axios/');
}

function namesOf(emitter: EventEmitter, event: string): unknown[] {
  return emitter.listeners(event).map((listener) => peek(listener, 'name'));
}

function failureListeners(message: Message): number {
  return Math.max(...['error', 'aborted', 'close'].map((event) => listenersOn(message, event)));
}

function isWatchedByFinished(message: Message): boolean {
  return namesOf(message, 'error')[0] === 'onerror' && namesOf(message, 'close')[0] === 'onclose';
}

/** A reset is an `'error'` of the request too. */
function isToldOtherwise(record: NetSocket, request: RawClientRequest): boolean {
  if (record.errorCode !== null || listenersOn(request, 'close') > 0) return true;
  return Object.entries(NODE_LISTENERS).some(([event, nodeNames]) => {
    const names = namesOf(record.socket, event);
    return names.length > nodeNames.filter((name) => names.includes(name)).length;
  });
}

/** The last streams of the pipes out of `source`, where nothing on the way has been ended or destroyed. */
function openEnds(source: RawReadable, depth: number = 0): Destination[] {
  return source._readableState.pipes.flatMap((next: Destination) => {
    if (next.destroyed || next.writableEnded || peek(next, '_isStdio')) return [];
    const leadsOn = next._transform && depth < MAX_CHAIN && next._readableState?.pipes.length > 0;
    return leadsOn ? openEnds(next, depth + 1) : [next];
  });
}

/** A socket or an HTTP message that is left waiting is an orphaned pipe. */
function isConnection(stream: object): boolean {
  return stream instanceof Socket || Object.hasOwn(stream, '_headerSent');
}
