import { types } from 'node:util';
import { peek } from '../support/peek';

/** Unlike `instanceof`, it runs no trap of a proxy on the way up. */
export function isInstance<Instance>(value: unknown, { prototype }: { prototype: Instance }): value is Instance {
  let link = value;
  while (typeof link === 'object' && link !== null && !types.isProxy(link)) {
    link = Object.getPrototypeOf(link);
    if (link === prototype) return true;
  }
  return false;
}

export function isChildProcess(handle: object): boolean {
  return typeof peek(handle, 'spawnfile') === 'string';
}
