// What V8 knows of a function and JavaScript cannot ask: where it is defined, and what it has captured. This goes through
// an inspector session inside the thread, which opens no port.
import type { Runtime, Session } from 'node:inspector';
import { types } from 'node:util';
import { peek } from './peek';
import { heapFacts, MB, spareBytes } from './heap';

export type Callback = (...args: never[]) => unknown;

export interface Definition {
  scriptId: string;
  /** Both from 0. */
  line: number;
  column: number;
  /** The function itself, or the one that it was bound from. */
  target: Callback;
}

/** Listing scripts or instances walks the whole heap, which takes some 4 to 10 ms for each MB of small objects. */
const SMALL_HEAP_BYTES = 40 * MB;
/** With less, the snapshot names fewer lines. Node's module for the session alone takes some of it. */
const LEAST_SPARE_BYTES = 6 * MB;
const MAX_BINDINGS = 4;
const BOX = 'socket-tracer.mirror';

export class Mirror {
  /** Values pass to and from the inspector through this object. */
  private readonly box: { value?: unknown } = {};
  private boxId: string | undefined;
  private session: Session | null | undefined;

  definitionOf(callback: Callback): Definition | undefined {
    let target = callback;
    for (let bindings = 0; bindings < MAX_BINDINGS; bindings++) {
      const slots = this.slotsOf(target);
      const place = slots.get('[[FunctionLocation]]')?.value as Record<string, never> | undefined;
      if (place)
        return {
          scriptId: String(place.scriptId),
          line: Number(place.lineNumber),
          column: Number(place.columnNumber),
          target,
        };
      const inner = this.valueOf(slots.get('[[TargetFunction]]'));
      if (typeof inner !== 'function') break;
      target = inner as Callback;
    }
    return undefined;
  }

  /** Objects that hold the function's captured variables, innermost first, or its bound receiver and arguments. */
  capturedBy(callback: Callback): object[] {
    const slots = this.slotsOf(callback);
    if (slots.has('[[TargetFunction]]')) {
      return [['[[BoundThis]]', '[[BoundArgs]]', '[[TargetFunction]]'].map((name) => this.valueOf(slots.get(name)))];
    }
    const scopes = this.valueOf(slots.get('[[Scopes]]')) as ArrayLike<{ object: object }> | undefined;
    return Array.from(scopes ?? [], ({ object }) => object)
      .filter((scope) => scope !== globalThis && !types.isProxy(scope))
      .map(readable);
  }

  /** The file of each script by its id. Undefined if the heap is too large to ask. */
  scriptFiles(): Map<string, string> | undefined {
    if (!hasSmallHeap()) return undefined;
    const scripts = this.eventsOf<{ scriptId: string; url: string }>('Debugger', 'scriptParsed');
    return scripts.length > 0 ? new Map(scripts.map(({ scriptId, url }) => [scriptId, url])) : undefined;
  }

  /** Undefined if the heap is too large to ask. */
  instancesOf(prototype: object): object[] | undefined {
    if (!hasSmallHeap()) return undefined;
    const found = this.post<{ objects: Runtime.RemoteObject }>('Runtime.queryObjects', {
      prototypeObjectId: this.idOf(prototype),
    });
    return this.valueOf(found?.objects) as object[] | undefined;
  }

  /** The file of each worker of the program's, by its thread's id. */
  workerFiles(): Map<number, string> {
    const workers = this.eventsOf<{ workerInfo: { title: string; url: string } }>('NodeWorker', 'attachedToWorker', {
      waitForDebuggerOnStart: false,
    });
    // The title is `[worker 3] name`. The `workerId` beside it is not the thread's.
    const theirs = workers.filter(({ workerInfo }) => !workerInfo.title.includes('] socket-tracer'));
    return new Map(theirs.map(({ workerInfo: { title, url } }) => [Number(/\d+/.exec(title)), url]));
  }

  close(): void {
    this.session?.disconnect();
    this.session = null;
  }

  /** A domain tells all that it knows while it is being enabled. */
  private eventsOf<Params>(domain: string, event: string, options?: object): Params[] {
    const events: Params[] = [];
    const collect = ({ params }: { params: Params }): void => void events.push(params);
    this.connect()?.on(`${domain}.${event}`, collect);
    this.post(`${domain}.enable`, options);
    this.post(`${domain}.disable`);
    this.session?.off(`${domain}.${event}`, collect);
    return events;
  }

  private slotsOf(callback: Callback): Map<string, Runtime.RemoteObject | undefined> {
    const found = this.post<Runtime.GetPropertiesReturnType>('Runtime.getProperties', {
      objectId: this.idOf(callback),
      ownProperties: true,
    });
    return new Map(found?.internalProperties?.map(({ name, value }) => [name, value]));
  }

  private idOf(value: object): string | undefined {
    this.box.value = value;
    return this.callOnBox('function () { return this.value; }')?.objectId;
  }

  private valueOf(remote: Runtime.RemoteObject | undefined): unknown {
    this.box.value = undefined;
    if (remote?.objectId) this.callOnBox('function (value) { this.value = value; }', { objectId: remote.objectId });
    return this.box.value;
  }

  private callOnBox(functionDeclaration: string, ...args: Runtime.CallArgument[]): Runtime.RemoteObject | undefined {
    this.connect();
    const call = { objectId: this.boxId, functionDeclaration, arguments: args, silent: true };
    return this.post<Runtime.CallFunctionOnReturnType>('Runtime.callFunctionOn', call)?.result;
  }

  /** Inside the thread, the answer comes before `post` returns. */
  private post<Result>(method: string, params?: object): Result | undefined {
    let answer: Result | undefined;
    this.connect()?.post(method, params, (error, result) => void (answer = error ? undefined : (result as Result)));
    return answer;
  }

  private connect(): Session | null {
    if (this.session !== undefined) return this.session;
    if (spareBytes(heapFacts()) < LEAST_SPARE_BYTES) return (this.session = null);
    try {
      const session = new (require('node:inspector') as typeof import('node:inspector')).Session();
      session.connect();
      this.session = session;
    } catch {
      // Node was built without an inspector, or its permission model forbids one. The snapshot then names fewer lines.
      return (this.session = null);
    }
    const key = Symbol.for(BOX);
    Reflect.defineProperty(globalThis, key, { value: this.box, configurable: true });
    const expression = `globalThis[Symbol.for('${BOX}')]`;
    this.boxId = this.post<Runtime.EvaluateReturnType>('Runtime.evaluate', { expression })?.result.objectId;
    Reflect.deleteProperty(globalThis, key);
    return this.session;
  }
}

/** On Node 22, reading a variable that has no value yet throws. */
function readable(scope: object): object {
  const variables = Object.create(null) as Record<string, unknown>;
  for (const name of Object.keys(scope)) {
    try {
      variables[name] = peek(scope, name);
    } catch {
      variables[name] = undefined;
    }
  }
  return variables;
}

/** The list of scripts has their inline maps, so it may be as large as the heap itself. */
function hasSmallHeap(): boolean {
  const heap = heapFacts();
  return heap.used_heap_size < Math.min(SMALL_HEAP_BYTES, spareBytes(heap) / 2);
}
