// A socket with the option `onread` hands its bytes to a callback, and emits no 'data'.
import { ownSymbol } from '../../support/symbols';
import { onDemand } from './on-demand';

type Keyed = Record<symbol, unknown>;

let kBufferCb: symbol | undefined;
const hooks = new WeakSet<object>();

export function onreadOf(socket: object): object | null {
  kBufferCb ??= ownSymbol(socket, 'kBufferCb') ?? Symbol('absent');
  const callback = (socket as Keyed)[kBufferCb];
  return typeof callback === 'function' ? callback : null;
}

export function hookOnread(socket: object): void {
  const callback = onreadOf(socket);
  if (!callback || !kBufferCb || hooks.has(callback)) return;
  hooks.add(((socket as Keyed)[kBufferCb] = onDemand.onread(callback)));
}
