// Looks for pools that are older than the tracer. To walk a large heap would stall the process for seconds, so this follows
// references for a short way from where pools are usually kept. It runs no getter and no proxy's trap.
//
// An object's size cannot be told without listing its keys, which takes seconds for a million. So none is listed: it is
// asked for the names that occur in the code around it.
import { EventEmitter } from 'node:events';
import { Server, Socket } from 'node:net';
import { types } from 'node:util';
import type { RawSocket } from '../probes/hooking/internals';
import { callbacksOnEmitter } from '../snapshot/callbacks';
import { activeTimers } from '../snapshot/event-loop';
import { isInstance } from '../snapshot/instance';
import type { Callback, Mirror } from '../support/mirror';
import { thisProject } from '../snapshot/project';
import { upsert } from '../support/collections';
import { nameOf } from '../support/functions';
import { chainOf, namesIn } from '../support/names';
import { peek } from '../support/peek';

const MAX_PEERS = 24;
const MAX_TIMERS = 40;
const MAX_HANDLES_LOOKED_AT = 2000;
/** Of a list, a map or a set. */
const MAX_ITEMS = 40;
const MAX_VARIABLES = 2000;
const LARGE_SCOPE = 12;
const { toString } = Function.prototype;
/** For each root, and for all together. To open a closure takes about 0.3 ms. */
const OBJECTS = { each: 3000, all: 30_000 };
const CLOSURES = { each: 150, all: 900 };
const USUAL_NAMES = (
  'default exports locals pool _pool pools db database client _client connection agent httpAgent httpsAgent dispatcher ' +
  'knex sequelize read write options defaults context listener handle stack route router _router'
).split(' ');

type Names = ReadonlySet<string>;
/** An object, and the names in the code that has led to it. */
type Lead = [object: object, names: Names];

const NO_NAMES: Names = new Set();

/** Gives each object that it meets, and undefined where it has only worked. */
export function* searchFrom(handles: object[], mirror: Mirror): Generator<object | undefined> {
  const askedFor = new Map<object, Set<Names>>();
  const opened = new Set<object>();
  const spent = { objects: 0, closures: 0 };
  for (const root of rootsOf(handles, mirror)) {
    yield undefined;
    const mostObjects = Math.min(spent.objects + OBJECTS.each, OBJECTS.all);
    const mostClosures = Math.min(spent.closures + CLOSURES.each, CLOSURES.all);
    // A module's scope is large and mostly holds code. So it comes last, and only its properties are followed.
    const [near, far]: [Lead[], Lead[]] = [[], []];
    const follow = (queue: Lead[], values: unknown[], names: Names): void => {
      for (const value of values) if (queue.length < OBJECTS.all && isTraversable(value)) queue.push([value, names]);
    };
    follow(near, [root], NO_NAMES);
    for (const queue of [near, far]) {
      for (const [object, names] of queue) {
        if (spent.objects >= mostObjects) break;
        const asked = upsert(askedFor, object, () => new Set());
        // A function that an earlier root met, with no budget left to open it, gets its turn now.
        const mayOpen =
          typeof object === 'function' && queue === near && spent.closures < mostClosures && !opened.has(object);
        if (asked.has(names) && !mayOpen) continue;
        const isNew = asked.size === 0;
        asked.add(names);
        spent.objects++;
        yield isNew ? object : undefined;
        if (object !== root && isInstance(object, Socket)) continue;
        follow(queue, itemsOf(object) ?? valuesAt(object, [...names, ...(isNew ? USUAL_NAMES : [])]), names);
        if (!isNew && !mayOpen) continue;
        const own = namesIn(object);
        follow(queue, [...valuesAt(object, own), ...attachedTo(object)], own);
        if (!mayOpen) continue;
        opened.add(object);
        spent.closures++;
        for (const scope of mirror.capturedBy(object as Callback)) {
          const variables = Object.keys(scope).slice(0, MAX_VARIABLES);
          // A function's scope seldom has so many variables that its closures use.
          const isModule = variables.length > LARGE_SCOPE;
          if (isModule && variables.some(isNodes)) continue;
          for (const variable of variables) {
            const value = peek(scope, variable);
            if (!isModule || typeof value === 'object')
              follow(isModule ? far : near, [value], own.has(variable) ? own : NO_NAMES);
          }
        }
      }
    }
  }
}

/** Node's own modules keep their copies of the built-in methods under such names. */
function isNodes(variable: string): boolean {
  return variable.includes('Prototype') || variable === 'internalBinding' || variable.startsWith('ERR_INVALID_');
}

function* rootsOf(handles: object[], mirror: Mirror): Generator {
  // A driver's listeners on its socket lead to its connection, and from there to the pool.
  const peers = new Set<unknown>();
  let lookedAt = 0;
  for (const handle of handles) {
    yield undefined;
    if (!isInstance(handle, Socket) || peek(handle, 'server') || peek(handle, '_httpMessage')) continue;
    if (peers.size >= MAX_PEERS || ++lookedAt > MAX_HANDLES_LOOKED_AT) break;
    const remote: { address?: string; port?: number } = {};
    (handle as RawSocket)._handle?.getpeername?.(remote);
    const peer = `${remote.address} ${remote.port}`;
    if (!peers.has(peer)) yield handle;
    peers.add(peer);
  }
  for (const server of handles) if (isInstance(server, Server)) yield callbacksOnEmitter(server);
  // Node's own are not enumerable, or are functions or accessors.
  yield Object.keys(globalThis)
    .map((name) => peek(globalThis, name))
    .filter((value) => typeof value === 'object');
  const timers = new Map(
    activeTimers(mirror, MAX_HANDLES_LOOKED_AT, true).map(({ callback, ms }) => [
      `${ms} ${nameOf(callback)} ${toString.call(callback).length}`,
      callback,
    ]),
  );
  yield [...timers.values()].slice(0, MAX_TIMERS);
  const cache = peek(require('node:module'), '_cache');
  for (const file of thisProject().loaded) yield peek(peek(cache, file), 'exports');
}

function itemsOf(object: object): unknown[] | undefined {
  if (Array.isArray(object)) return valuesAt(object, Array(Math.min(object.length, MAX_ITEMS)).keys());
  if (!types.isMap(object) && !types.isSet(object)) return undefined;
  const items: unknown[] = [];
  for (const item of types.isMap(object) ? Map.prototype.values.call(object) : Set.prototype.values.call(object))
    if (items.push(item) === MAX_ITEMS) break;
  return items;
}

function valuesAt(object: object, keys: Iterable<PropertyKey>): unknown[] {
  const values: unknown[] = [];
  for (const key of keys) if (Object.hasOwn(object, key)) values.push(peek(object, key));
  return values;
}

/** What libraries hang on an emitter. */
function attachedTo(object: object): unknown[] {
  if (!isInstance(object, EventEmitter)) return [];
  return [...valuesAt(object, Object.getOwnPropertySymbols(object)), ...callbacksOnEmitter(object)];
}

function isTraversable(value: unknown): value is object {
  if (typeof value !== 'function' && (typeof value !== 'object' || value === null)) return false;
  return (
    value !== globalThis &&
    value !== process &&
    !chainOf(value).some(types.isProxy) &&
    !ArrayBuffer.isView(value) &&
    !types.isBoxedPrimitive(value) &&
    !types.isModuleNamespaceObject(value) &&
    !types.isNativeError(value)
  );
}
