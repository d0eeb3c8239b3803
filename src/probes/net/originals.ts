import { EventEmitter } from 'node:events';
import { Socket } from 'node:net';
import type { RawSocket } from '../hooking/internals';

const { _write, _writeGeneric } = Socket.prototype as RawSocket;
const { eventNames, listenerCount, listeners, rawListeners } = EventEmitter.prototype;

/** As they were before the program could replace them. */
export const originals = { _write, _writeGeneric, eventNames, listenerCount, listeners, rawListeners };
