// The only two ways in which the tracer gets into a program: a subscription and a hook. Neither can throw into it.
import { channel } from 'node:diagnostics_channel';
import { types } from 'node:util';
import { entry, HOOK_NAME, outermost } from '../../stacks/capture';
import { health, Part } from '../../support/health';
import type { Channels } from './channels';
import { FOR_RULES_ALONE, type HookName } from './hooks';
import { around, before, copyOf, hooksAreCopies, subscriber, swapping, type Method, type Methods } from './wrappers';

/** What `leave` gets in place of a result when the method has thrown. */
export const THREW = Symbol('threw');

/** The hooks that were to be taken off while another lay over them, which may be one of ours. */
const covered = new WeakMap<Method, () => void>();

/** The hooks that wait for the rules to be turned on. Null while they are on. */
let heldBack: (() => void)[] | null = null;

/** Hooks that are in stay in, since whatever they have recorded would go stale. */
export function hookForRules(on: boolean): void {
  const waiting = heldBack ?? [];
  heldBack = on ? null : waiting;
  if (on) for (const install of waiting) install();
}

/** Makes a probe that is stopped with the tracer, and runs each of `parts` under its guard. */
export type StartProbe = (
  source: string,
  whenBroken: (() => void) | undefined,
  ...parts: ((probe: Probe) => void)[]
) => Probe;

/** An observer, or the way to one whose code is loaded at the hook's first call. */
export type Lazy<Observer> = Observer | { load(): Observer };

export class Probe extends Part {
  private readonly undo: (() => void)[] = [];

  constructor(
    private readonly source: string,
    private readonly whenBroken?: () => void,
  ) {
    super(`the ${source} probe`);
  }

  subscribe<Name extends keyof Channels>(name: Name, observe: Lazy<(message: Channels[Name]) => void>): void {
    if (!this.on) return;
    const listener = copyOf(subscriber)(this, entry, finder(observe));
    const subscribed = channel(name);
    subscribed.subscribe(listener);
    // Unsubscribing in the middle of a publish would make Node 20 skip somebody else's subscriber.
    this.undo.push(() => queueMicrotask(() => subscribed.unsubscribe(listener)));
  }

  /** Calls `observe` with the receiver and the first three arguments, and then the method. */
  before<Self, A, B, C>(name: HookName, target: object, observe: Lazy<(self: Self, a: A, b: B, c: C) => void>): void {
    this.install(name, target, (base, key) => copyOf(before, key)(this, entry, base, key, finder(observe)));
  }

  /** The same, and if `enter` returns something, hands it to `leave` when the method has returned or thrown. */
  around<Self, A, B, State>(
    name: HookName,
    target: object,
    enter: Lazy<(self: Self, a: A, b: B) => State | undefined>,
    leave: Lazy<(state: State, result: unknown) => void>,
  ): void {
    this.install(name, target, (base, key) =>
      copyOf(around, key)(this, entry, base, key, finder(enter), finder(leave), THREW),
    );
  }

  /** For a class whose state is private, so that only a callback shows it. `swap` may put a wrapper among the arguments. */
  swapping<Self>(name: HookName, target: object, swap: (self: Self, args: unknown[]) => void): void {
    this.install(name, target, (base, key) => copyOf(swapping)(this, entry, base, key, swap));
  }

  /** A hook for a method that lives on instances. It cannot be taken off them, and passes calls through once stopped. */
  wrap<Original, Self, A, B, C>(
    name: HookName,
    original: Original,
    observe: Lazy<(self: Self, a: A, b: B, c: C) => void>,
  ): Original {
    if (!this.on || typeof original !== 'function') return original;
    const key = keyOf(name);
    const hook = copyOf(before)(this, entry, { [key]: original as Method }, key, finder(observe));
    disguise(hook, original as Method, key);
    return hook as Original;
  }

  /** Where `name` was the same function as the method that `hooked` has replaced, it stays the same. */
  alias<Self, A, B>(
    name: HookName,
    hooked: HookName,
    target: object,
    observe: Lazy<(self: Self, a: A, b: B) => void>,
  ): void {
    const inherited = Object.getPrototypeOf(target) as Methods;
    const [own, other] = [keyOf(name), keyOf(hooked)];
    if ((target as Methods)[own] !== inherited[other]) return this.before(name, target, observe);
    this.install(name, target, () => (target as Methods)[other] as Method);
  }

  stop(): void {
    this.on = false;
    for (const undo of this.undo.splice(0).reverse()) undo();
  }

  override switchOff(): void {
    if (!this.on) return;
    this.stop();
    this.whenBroken?.();
  }

  private install(name: HookName, target: object, wrap: (base: Methods, key: string) => Method): void {
    if (!this.on) return;
    if (heldBack && FOR_RULES_ALONE.includes(name))
      return void heldBack.push(() => this.attempt(() => this.install(name, target, wrap)));
    const key = keyOf(name);
    const own = Object.getOwnPropertyDescriptor(target, key);
    // An inherited method is looked up at each call, so that a later patch further up the chain still takes effect.
    const base = (own ? { [key]: own.value as unknown } : Object.getPrototypeOf(target)) as Methods;
    const original = base[key];
    const hook = wrap(base, key);
    disguise(hook, original, key);
    const descriptor = { writable: true, configurable: true, enumerable: isEnumerable(target, key), value: hook };
    if (typeof original !== 'function' || !Reflect.defineProperty(target, key, descriptor)) {
      health.internalErrors++;
      health.warn(`cannot hook ${name} in this process, so the ${this.source} probe is off.`);
      return this.switchOff();
    }
    if (!outermost.has(hook)) outermost.set(hook, () => (target as Methods)[key]);
    const takeOff = (): void => {
      // A hook that somebody has put over ours stays, and ours goes on passing its calls through.
      if ((target as Methods)[key] !== hook) return void covered.set(hook, takeOff);
      if (own) Reflect.defineProperty(target, key, own);
      else Reflect.deleteProperty(target, key);
      covered.get(original)?.();
    };
    this.undo.push(takeOff);
  }
}

function finder<Observer extends (...args: never[]) => unknown>(observer: Lazy<Observer>): () => Observer {
  return typeof observer === 'function' ? () => observer : observer.load;
}

function keyOf(name: HookName): string {
  return name.slice(name.indexOf('.') + 1);
}

function disguise(hook: Method, original: Method | undefined, key: string): void {
  // Node binds it for each timer, and V8 binds a function with a changed name far more slowly.
  const keepsName = key === '_onTimeout' && hooksAreCopies();
  // A copy's frames are known by their file. Otherwise only the name can mark them as ours.
  const name = hooksAreCopies() ? original?.name : HOOK_NAME;
  if (!keepsName) Object.defineProperties(hook, { name: { value: name }, length: { value: original?.length } });
  // A spy or another wrapper that came before us keeps its marks, by which its owner finds and removes it.
  if (typeof original === 'function' && hasMarks(original)) Object.setPrototypeOf(hook, original);
  // That has turned it into a dictionary, through which V8 will not inline `hook.call()`. A prototype is turned back.
  if (!keepsName) Object.create(hook);
}

function hasMarks(method: Method): boolean {
  return (
    types.isProxy(method) ||
    Reflect.ownKeys(method).some(
      (key) => !['length', 'name', 'prototype', 'arguments', 'caller'].includes(key as string),
    )
  );
}

function isEnumerable(target: object | null, key: string): boolean {
  if (!target) return false;
  return (
    Object.getOwnPropertyDescriptor(target, key)?.enumerable ??
    isEnumerable(Object.getPrototypeOf(target) as object | null, key)
  );
}
