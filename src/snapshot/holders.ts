// What keeps the process from ending.
import { Server, Socket } from 'node:net';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Frame } from '../contract/finding';
import type { Holder, SocketGroup } from '../contract/snapshot';
import type { Work } from '../model/slices';
import { upsert } from '../support/collections';
import { nameOf } from '../support/functions';
import { peek } from '../support/peek';
import { readSymbol } from '../support/symbols';
import { clip, duration } from '../support/text';
import { callbacksOnEmitter, callbacksOnSocket } from './callbacks';
import { activeTimers } from './event-loop';
import { isChildProcess, isInstance } from './instance';
import type { Callback, Mirror } from '../support/mirror';
import type { Awaited, Places } from './places';
import { streamOf, type SnapshotSource } from './source';

interface Candidate extends Awaited, Omit<Holder, 'count'> {}

const MAX_TIMERS_PLACED = 10_000;
const STREAMS = ['standard input', 'standard output', 'standard error'];
/** By the name of a handle's class, or of a request's type. */
const NAMES: Record<string, string> = {
  Socket: 'UDP socket',
  FSWatcher: 'file watcher',
  FSEvent: 'file watcher',
  StatWatcher: 'file watcher',
  MessagePort: 'message port',
  Pipe: 'IPC channel',
  GetAddrInfoReqWrap: 'DNS lookup',
  GetNameInfoReqWrap: 'DNS lookup',
  FSReqCallback: 'file operation',
  FSReqPromise: 'file operation',
};

export function* holdersOf(
  source: SnapshotSource,
  handles: object[],
  groups: SocketGroup[],
  mirror: Mirror,
  places: Places,
): Work<Holder[]> {
  const candidates: Candidate[] = [];
  const add = (
    kind: Holder['kind'],
    detail: string | null,
    callbacks: Callback[] = [],
    origin: Frame | null = null,
  ): void => void candidates.push({ kind, detail, callbacks, origin, waiter: null });

  const grouped = new Set<unknown>();
  for (const stream of source.sockets.map(streamOf)) {
    // Node lists the plain socket that a TLS socket has wrapped.
    grouped.add(stream).add(peek(stream, '_parent'));
    yield;
  }
  const childPipes = new Set(handles.flatMap((handle) => (isChildProcess(handle) ? peek(handle, 'stdio') : [])));
  for (const handle of handles) {
    yield;
    if (grouped.has(handle) || childPipes.has(handle)) continue;
    if (isInstance(handle, Server)) {
      yield* places.learn(source.originOfServer(handle));
      if (peek(handle, '_handle'))
        add(
          'server',
          addressOfServer(handle),
          callbacksOnEmitter(handle),
          places.ofStack(source.originOfServer(handle)),
        );
    } else if (isChildProcess(handle)) {
      add('child-process', clip(basename(String(peek(handle, 'spawnfile')))), callbacksOnEmitter(handle));
    } else if (isInstance(handle, Socket)) {
      const { reading, setNoDelay } =
        (handle as { _handle?: { reading?: boolean; setNoDelay?: unknown } })._handle ?? {};
      const stream = STREAMS[Number(peek(handle, 'fd'))];
      if (!reading && !handle.connecting && handle.writableLength === 0) continue;
      // A TCP socket is in no group if it is older than the tracer.
      if (setNoDelay && !stream) add('socket', null, callbacksOnSocket(handle));
      else add('other', stream ?? 'pipe', callbacksOnSocket(handle));
    } else {
      const name = nameOf(peek(handle, 'constructor') as Callback);
      add('other', NAMES[name] ?? clip(name), callbacksOnEmitter(handle));
    }
  }

  const resources = process.getActiveResourcesInfo();
  const timers = activeTimers(mirror, MAX_TIMERS_PLACED);
  let unplacedTimers = -timers.length;
  for (const type of resources) {
    if (type === 'Timeout') unplacedTimers++;
    else if (type.includes('Req') && NAMES[type]) add('other', NAMES[type]);
  }
  for (const { callback, ms, repeats } of timers) {
    yield;
    add('timer', `${repeats ? 'every' : 'once after'} ${duration(ms)}`, [callback]);
  }
  for (const { file, worker } of workersOf(mirror))
    add('worker', worker ? file : `${file}, unless it is unref'd`, callbacksOnEmitter(worker));

  yield* places.findWaiters(candidates);
  return merge([
    ...groups.map(({ holding, origin, waiter }): Holder => ({
      kind: 'socket',
      count: holding,
      origin: origin ?? waiter,
      detail: null,
    })),
    { kind: 'timer', count: unplacedTimers, origin: null, detail: null },
    ...candidates.map(({ kind, origin, waiter, detail }) => ({ kind, count: 1, origin: origin ?? waiter, detail })),
  ]);
}

export function addressOfServer(server: unknown): string | null {
  if (!isInstance(server, Server)) return null;
  const bound = Server.prototype.address.call(server);
  if (bound === null || typeof bound === 'string') return bound && clip(bound, 120);
  return bound.address.includes(':') ? `[${bound.address}]:${bound.port}` : `${bound.address}:${bound.port}`;
}

/** Node lists no worker among its handles. Whether one is unref'd shows only on its object, which takes a small heap to find. */
function workersOf(mirror: Mirror): { file: string; worker?: object }[] {
  const files = mirror.workerFiles();
  if (files.size === 0) return [];
  const shown = (url: string = ''): string =>
    url.startsWith('file:') ? clip(basename(fileURLToPath(url))) : 'evaluated code';
  const workers = mirror.instancesOf(
    (require('node:worker_threads') as typeof import('node:worker_threads')).Worker.prototype,
  );
  if (!workers) return [...files.values()].map((url) => ({ file: shown(url) }));
  return workers.flatMap((worker) => {
    const handle = readSymbol<{ hasRef?(): boolean; threadId: number } | null>(worker, 'kHandle');
    return handle?.hasRef?.() && files.has(handle.threadId) ? { file: shown(files.get(handle.threadId)), worker } : [];
  });
}

/** Timers from one line are one holder, whatever their delays. Other things differ by their detail too. */
function merge(holders: Holder[]): Holder[] {
  const byOrigin = new Map<Frame | null, Map<string, Holder>>();
  for (const holder of holders.filter(({ count }) => count > 0)) {
    const { kind, origin, detail, count } = holder;
    const here = upsert(byOrigin, origin, () => new Map<string, Holder>());
    const merged = upsert(here, kind === 'timer' ? kind : `${kind} ${detail}`, () => ({ ...holder, count: 0 }));
    merged.count += count;
    if (merged.detail !== detail) merged.detail = null;
  }
  return [...byOrigin.values()].flatMap((here) => [...here.values()]).sort((one, other) => other.count - one.count);
}
