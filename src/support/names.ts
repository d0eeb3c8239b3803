// The names that an object's properties may have, for a search that must not list its keys.
import { types } from 'node:util';
import { keepingLastMatch } from './last-match';
import { peek } from './peek';

/** A class sets its fields early in its text. */
const MAX_TEXT = 30_000;
const MAX_NAMES = 400;
const { toString } = Function.prototype;

const namesByCode = new WeakMap<object, ReadonlySet<string>>([[Object.prototype, new Set()]]);

/** The words in a function, or in an instance's classes. Those after `this.` come first. */
export function namesIn(object: object): ReadonlySet<string> {
  const isFunction = typeof object === 'function';
  const code = isFunction ? [object] : chainOf(object).slice(1);
  const [key = Object.prototype] = code;
  const names =
    namesByCode.get(key) ??
    keepingLastMatch(() => wordsIn(isFunction ? code : code.map((link) => peek(link, 'constructor'))));
  namesByCode.set(key, names);
  return names;
}

function wordsIn(functions: unknown[]): Set<string> {
  const text = [...new Set(functions)]
    .map((one) => (typeof one === 'function' ? toString.call(one).slice(0, MAX_TEXT) : ''))
    .filter((one) => !one.endsWith('[native code] }'))
    .join();
  const words = new Set([...(text.match(/(?<=this\.)[\w$]+/g) ?? []), ...(text.match(/[A-Za-z_$][\w$]*/g) ?? [])]);
  return new Set([...words].filter((word) => word !== 'prototype' && word !== 'constructor').slice(0, MAX_NAMES));
}

/** The object and its prototypes, up to the first proxy. */
export function chainOf(object: object | null): object[] {
  if (object === null) return [];
  return types.isProxy(object) ? [object] : [object, ...chainOf(Object.getPrototypeOf(object) as object | null)];
}
