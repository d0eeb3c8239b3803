// The hooks on sockets, servers and pipes. They go in at the start, before the program can take a method for itself or
// put a stub over it. The code behind them is loaded when one is first called.

import { Server, Socket } from 'node:net';
import { Readable, Transform } from 'node:stream';
import { once } from '../../support/functions';
import type { Lazy, Probe } from '../hooking/probe';
import type * as Observers from './observers';
import { onDemand } from './on-demand';
import './originals';

let observers: typeof Observers | undefined;

export function loadedObservers(): typeof Observers | undefined {
  return observers;
}

function late<Name extends keyof typeof Observers>(name: Name): Lazy<(typeof Observers)[Name]> {
  return { load: () => (observers ??= require('./observers') as typeof Observers)[name] };
}

export function probeSockets(probe: Probe): void {
  const sockets = Socket.prototype;
  probe.around('Socket.connect', sockets, late('onConnect'), late('afterConnect'));
  probe.before('Socket.write', sockets, late('onWrite'));
  probe.before('Socket.end', sockets, late('onEnd'));
  probe.before('Socket.destroy', sockets, late('onDestroy'));
  probe.before('Socket.destroySoon', sockets, late('onDestroySoon'));
  probe.around('Socket.emit', sockets, late('onEmit'), late('afterEmit'));
  probe.before('Socket.on', sockets, late('onAdd'));
  probe.alias('Socket.addListener', 'Socket.on', sockets, late('onAdd'));
  probe.before('Socket.prependListener', sockets, late('onAdd'));
  onDemand.removals = once(() => {
    probe.before('Socket.removeListener', sockets, late('onRemove'));
    probe.alias('Socket.off', 'Socket.removeListener', sockets, late('onRemove'));
  });
  probe.before('Socket.removeAllListeners', sockets, late('onRemoveAll'));
  probe.before('Server.listen', Server.prototype, late('onListen'));
  probe.before('Server.emit', Server.prototype, late('onServerEmit'));
  probe.subscribe('net.server.socket', late('onAccept'));

  onDemand.onread = (original) => probe.wrap('Socket.onread', original, late('onRead'));

  const hooks = new WeakMap<object, unknown>();
  onDemand.ownWrite = <Write>(original: Write): Write => {
    if (!hooks.has(original as object))
      hooks.set(original as object, probe.wrap('Socket.write', original, late('onWrite')));
    return hooks.get(original as object) as Write;
  };
}

export function probePipes(probe: Probe): void {
  probe.before('Readable.pipe', Readable.prototype, late('onPipe'));
  probe.before('Readable.unpipe', Readable.prototype, late('onUnpipe'));
  onDemand.feeds = once(() => probe.before('Transform.write', Transform.prototype, late('onFeedWrite')));
}

export function probeTimeouts(probe: Probe): void {
  probe.before('Socket.setTimeout', Socket.prototype, late('onSetTimeout'));
  probe.around('Socket._onTimeout', Socket.prototype, late('beforeFiring'), late('afterFiring'));
  probe.before('Server.on', Server.prototype, late('onServerListener'));
  probe.alias('Server.addListener', 'Server.on', Server.prototype, late('onServerListener'));
}

export function probeServerClose(probe: Probe): void {
  probe.before('Server.close', Server.prototype, late('onServerClose'));
}
