// Tells the classes of libraries from all other emitters, and hooks each once.
import { types } from 'node:util';
import { health } from '../../support/health';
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
const told = new Set<string>();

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

/** A wrapper on a subclass calls the method that it found there, and so never a hook that comes later. */
function hookEntries(probe: Probe, prototype: object, { methods, entries }: LibraryClass): void {
  const base = basePrototype(prototype, methods[0]);
  for (const owner of new Set(entries?.methods.map((method) => nearestPrototype(prototype, method)))) {
    if (owner && owner !== base && entries)
      hookOnce(
        owner,
        entries.methods,
        () => entries.hook(probe, owner),
        () => owner,
      );
  }
}

export function sayNotUnderstood(name: string): void {
  if (told.has(name)) return;
  told.add(name);
  health.warn(
    `the pool of this release of ${name} is not understood, so no rule follows it. The failures of its sockets are still explained.`,
  );
}

function recognise(prototype: object): KnownClass | null {
  for (const library of libraries) {
    const known = library.classes.find(({ methods }) => hasMethods(prototype, methods));
    if (!known) continue;
    const probe = probeFor?.(library);
    const ownerOf = known.overrides && nearestPrototype;
    probe?.attempt(() => hookOnce(prototype, known.methods, (base) => known.hook?.(probe, base), ownerOf));
    if (probe && known.entries) probe.attempt(() => hookEntries(probe, prototype, known));
    return { ...known, library };
  }
  const isPool = ({ pool, methods }: LibraryClass): boolean =>
    pool !== undefined && hasMethods(prototype, methods.slice(0, 2));
  const akin = probeFor && libraries.find(({ classes }) => classes.some(isPool));
  if (akin) sayNotUnderstood(akin.name);
  return null;
}

/** The class that a file exports, for a library whose pool is no emitter. A bundle and jest keep their modules elsewhere. */
export function exportedPrototype(file: string, name: string | null): unknown {
  const exported = peek(peek(peek(require('node:module'), '_cache'), file), 'exports');
  return peek((name && peek(exported, name)) || exported, 'prototype');
}
