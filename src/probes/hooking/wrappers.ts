// The functions that stand between the program and a method or a channel. They use nothing but their parameters, so
// that `copyOf` can compile each on its own.
/* eslint-disable prefer-rest-params -- V8 passes `arguments` on without an array, which it does not always for a rest */
import { Script } from 'node:vm';
import type { entry } from '../../stacks/capture';
import type { Part } from '../../support/health';
import { upsert } from '../../support/collections';

export type Method = (this: unknown, ...args: unknown[]) => unknown;
export type Methods = Record<string, Method>;
type Observer = (self: never, a: never, b: never, c: never) => unknown;
type Leave = (state: never, result: unknown) => void;
type Entry = typeof entry;
type Maker = (...args: never[]) => unknown;

/** By the name of the hook, and then by its wrapper. */
const scripts = new Map<string, Map<Maker, Script | null>>();
let areCopies = true;

/** To print a frame whose function has not the name of its method, V8 searches all the receiver's prototypes. */
const IN_MANY_STACKS = ['emit'];

// Each gets its observer from `find` at its first call, so that the observer's code need not be loaded until then.

export function subscriber(part: Part, entry: Entry, find: () => Leave, observe?: Leave): (message: unknown) => void {
  return function hook(message) {
    entry.hook = hook;
    try {
      if (part.on) (observe ??= find())(message as never, undefined);
    } catch (error) {
      part.fail(error);
    }
  };
}

export function before(
  part: Part,
  entry: Entry,
  base: Methods,
  key: string,
  find: () => Observer,
  observe?: Observer,
): Method {
  return function hook(a, b, c) {
    entry.hook = hook;
    try {
      if (part.on) (observe ??= find())(this as never, a as never, b as never, c as never);
    } catch (error) {
      part.fail(error);
    }
    return (base[key] as Method).apply(this, arguments as never);
  };
}

export function around(
  part: Part,
  entry: Entry,
  base: Methods,
  key: string,
  findEnter: () => Observer,
  findLeave: () => Leave,
  threw: symbol,
  enter?: Observer,
  leave?: Leave,
): Method {
  return function hook(a, b, c) {
    let state: unknown;
    let result: unknown = threw;
    entry.hook = hook;
    try {
      if (part.on) state = (enter ??= findEnter())(this as never, a as never, b as never, c as never);
    } catch (error) {
      part.fail(error);
    }
    // Catching and throwing again would make a crash point at this line.
    try {
      return (result = (base[key] as Method).apply(this, arguments as never));
    } finally {
      try {
        if (state !== undefined) (leave ??= findLeave())(state as never, result);
      } catch (error) {
        part.fail(error);
      }
    }
  };
}

export function swapping(
  part: Part,
  entry: Entry,
  base: Methods,
  key: string,
  swap: (self: never, args: unknown[]) => void,
): Method {
  return function hook(...args) {
    entry.hook = hook;
    try {
      if (part.on) swap(this as never, args);
    } catch (error) {
      part.fail(error);
    }
    return (base[key] as Method).apply(this, args);
  };
}

/**
 * V8 keeps one record of the types and targets that it has seen for all closures of a function. Shared by every hook,
 * that record says "anything", and each call goes the slow way. A copy has a record of its own, so V8 inlines both the
 * observer and the method. Each run of one script makes such a copy, and so the start compiles it only once.
 */
export function copyOf<Wrapper extends Maker>(wrapper: Wrapper, key: string = ''): Wrapper {
  const name = IN_MANY_STACKS.includes(key) ? key : '';
  const alike = upsert(scripts, name, () => new Map<Maker, Script | null>());
  const script = upsert(alike, wrapper, () => compile(wrapper, name));
  areCopies &&= script !== null;
  return script ? (script.runInThisContext() as Wrapper) : wrapper;
}

export function hooksAreCopies(): boolean {
  return areCopies;
}

function compile(wrapper: Maker, name: string): Script | null {
  const source = wrapper.toString();
  // A bundler or a coverage tool may have put in calls to its helpers, which a copy could not reach.
  const [opening, head, hook] =
    /^(function\s+[\w$]+\([\w$,\s]+\)\s*\{)\s*return\s+function\s+([\w$]+)(?=\(\s*[\w$.])/.exec(source) ?? [];
  if (!opening) return null;
  const named = name ? `${head} var ${hook}; return ${hook} = function ${name}${source.slice(opening.length)}` : source;
  return new Script(`'use strict'; (${named})`, { filename: 'socket-tracer:hook' });
}
