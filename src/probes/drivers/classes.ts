// Tells the classes of libraries from all other emitters, and hooks each once.
import { types } from 'node:util';
import { peek } from '../../support/peek';
import type { Probe } from '../hooking/probe';
import { basePrototype } from '../hooking/prototypes';
import type { Library, LibraryClass, Methods } from './library';

export interface KnownClass extends LibraryClass {
  library: Library;
}

const { isProxy } = types;

let libraries: readonly Library[] = [];
let probeFor: ((library: Library) => Probe) | null = null;
let byPrototype = new WeakMap<object, KnownClass | null>();
let hooked = new WeakSet<object>();

/** Without `probes`, classes are recognised but not hooked. */
export function knowLibraries(list: readonly Library[], probes: ((library: Library) => Probe) | null): void {
  libraries = list;
  probeFor = probes;
  byPrototype = new WeakMap();
  hooked = new WeakSet();
}

export function classOf(object: object): KnownClass | null {
  const prototype = isProxy(object) ? null : (Object.getPrototypeOf(object) as object | null);
  if (!prototype) return null;
  let known = byPrototype.get(prototype);
  if (known === undefined) byPrototype.set(prototype, (known = recognise(prototype)));
  return known;
}

export function hasMethods(object: unknown, methods: readonly string[]): object is object {
  return methods.every((method) => typeof peek(object, method) === 'function');
}

/** Calls `hook` with the prototype that defines the first of the methods, unless one is missing or that was done before. */
export function hookOnce(
  object: unknown,
  methods: Methods,
  hook: (prototype: object) => void,
  ownerOf = basePrototype,
): void {
  const prototype = hasMethods(object, methods) ? ownerOf(object, methods[0]) : null;
  // A frozen class cannot be followed, which is no reason to trouble the user.
  if (!prototype || hooked.has(prototype) || !Object.isExtensible(prototype)) return;
  hooked.add(prototype);
  hook(prototype);
}

function nearestPrototype(object: object | null, key: string): object | null {
  return !object || Object.hasOwn(object, key)
    ? object
    : nearestPrototype(Object.getPrototypeOf(object) as object, key);
}

function recognise(prototype: object): KnownClass | null {
  for (const library of libraries) {
    const known = library.classes.find(({ methods }) => hasMethods(prototype, methods));
    if (!known) continue;
    const probe = probeFor?.(library);
    const ownerOf = known.overrides && nearestPrototype;
    probe?.attempt(() => hookOnce(prototype, known.methods, (base) => known.hook?.(probe, base), ownerOf));
    return { ...known, library };
  }
  return null;
}
