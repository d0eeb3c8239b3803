// Hands a value down from each callback to the promises, timers and ticks that it makes. That slows every promise, so
// it runs only for a while.
import { createHook, executionAsyncResource, type AsyncHook } from 'node:async_hooks';
import { clearTimeout, setImmediate, setTimeout } from '../support/clock';

/** Gives a new resource's value from that of the callback which makes it. A stack of that begins below `hook`. */
type Derive<Value> = (inherited: Value | undefined, hook: (...args: never[]) => void) => Value | undefined;

export class AsyncTracker<Value> {
  private values: WeakMap<object, Value> | null = null;
  private hook: AsyncHook | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly derive: Derive<Value>) {}

  get isOn(): boolean {
    return this.values !== null;
  }

  /** Of the callback that is running. */
  get current(): Value | undefined {
    return this.values?.get(executionAsyncResource());
  }

  set(resource: object, value: Value | undefined): void {
    // Node uses some resources again, such as a timer that is refreshed.
    if (value === undefined) this.values?.delete(resource);
    else this.values?.set(resource, value);
  }

  /** It may be on already, and then keeps what it knows. */
  runFor(ms: number): void {
    this.values ??= new WeakMap();
    (this.hook ??= createHook({ init: this.init })).enable();
    clearTimeout(this.timer);
    if (ms < Infinity) this.timer = setTimeout(() => this.stop(), ms).unref();
  }

  stop(): void {
    clearTimeout(this.timer);
    this.values = null;
    this.hook?.disable();
  }

  /** For `derive`. A hook that disables itself while it runs leaves V8's promise hooks on for good. */
  stopSoon(): void {
    this.values = null;
    setImmediate(() => this.isOn || this.stop()).unref();
  }

  private readonly init = (_id: number, _type: string, _trigger: number, resource: object): void => {
    try {
      if (this.isOn) this.set(resource, this.derive(this.current, this.init));
    } catch {
      // The stack is full, and Node ends the process if a hook throws.
    }
  };
}
