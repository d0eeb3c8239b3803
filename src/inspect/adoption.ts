// Brings into the model what is older than the tracer: sockets, with their requests and pools.
import { EventEmitter } from 'node:events';
import { Server, Socket } from 'node:net';
import { types } from 'node:util';
import type { Request } from '../contract/inspection';
import { peerAt, type Peer } from '../model/peer';
import type { Pool } from '../model/records';
import { forgetAll, openSockets, watchedPools } from '../model/registry';
import type { Work } from '../model/slices';
import { adoptDriverPool } from '../libraries';
import type { RawSocket } from '../probes/hooking/internals';
import { Probe } from '../probes/hooking/probe';
import { keepTagsIn } from '../support/tags';
import { adoptOlder } from '../probes/net/older';
import { follow, type NetSocket } from '../probes/net/socket';
import { activeHandles } from '../snapshot/event-loop';
import { isInstance } from '../snapshot/instance';
import { Mirror, type Callback } from '../support/mirror';
import { refillBudget } from '../stacks/budget';
import { peek } from '../support/peek';
import { readSymbol } from '../support/symbols';
import type { Adopter } from './adopter';
import { adoptAgent, adoptHttp, globalAgents, isAgent } from './older-http';
import { adoptDispatcher, adoptSession, globalDispatchers, isDispatcher } from './older-undici';
import { isAnyMissing } from './missing';
import { searchFrom } from './search';

const FULL_REFILL_MS = 3_600_000;

export class Adoption implements Adopter {
  readonly probe = new Probe('adoption');
  private readonly seen = new WeakSet<object>();
  private readonly found = new Set<Pool>();
  private dialled: Request['dialled'] = {};
  private hasRun = false;

  constructor(withHooks: boolean) {
    this.probe.on = withHooks;
    forgetAll();
    const tags = new WeakMap<object, unknown>();
    const read = (target: object): unknown => tags.get(target);
    keepTagsIn({ read, readSocket: read, write: (target, record) => void tags.set(target, record) });
  }

  /** The sweep lets go of a pool that has no queue for the moment. */
  pools(): Set<Pool> {
    return new Set([...this.found, ...watchedPools]);
  }

  *run({ dialled, connections }: Request): Work {
    if (this.hasRun) return;
    this.hasRun = true;
    this.dialled = dialled;
    const mirror = new Mirror();
    try {
      const handles = activeHandles();
      for (const child of handles)
        for (const pipe of (peek(child, 'stdio') as object[] | undefined) ?? []) if (pipe) this.seen.add(pipe);
      const servers = handles.filter((handle) => handle instanceof Server);
      for (const object of [...servers, ...globalAgents(), ...globalDispatchers()])
        yield* this.consider(object, mirror);
      for (const object of searchFrom(handles, mirror)) yield* this.consider(object, mirror);
      for (const object of handles) yield* this.consider(object, mirror);
      // Node lists no handle that is unref'd, such as an idle socket in a pool. A small heap can be asked for them all,
      // but that pauses the process, so it is done only if sockets are missing or if there is none to be disturbed.
      if (connections && openSockets.size > 0 && !(yield* isAnyMissing(connections, handles))) return;
      for (const object of mirror.instancesOf(EventEmitter.prototype) ?? []) yield* this.consider(object, mirror);
    } finally {
      mirror.close();
      // Adopting has spent the budget on stacks that say nothing, and it is needed for what comes next.
      refillBudget(FULL_REFILL_MS);
    }
  }

  stop(): void {
    this.probe.stop();
  }

  adopt(candidate: unknown, peer?: Peer | null): NetSocket | undefined {
    const socket = candidate as RawSocket;
    if (!(candidate instanceof Socket) || socket.destroyed) return undefined;
    const record = follow(socket);
    // One that the hooks have seen being dialled is not older than they are.
    if (!record || record.isStdio || !record.hasHandle || record.dials > 0) return undefined;
    adoptOlder(record, record.side === 'client' ? (peer ?? record.peer ?? this.peerOf(socket)) : null);
    return record;
  }

  private *consider(object: object | undefined, mirror: Mirror): Work {
    yield;
    if (!object || types.isProxy(object) || this.seen.has(object)) return;
    this.seen.add(object);
    try {
      yield* this.adoptWhatItIs(object, mirror);
    } catch {
      // It only looks like a socket or a pool: a mock, or an object that is half made.
    }
  }

  private *adoptWhatItIs(object: object, mirror: Mirror): Work {
    // A class's prototype has all the methods of a pool, and none of its state.
    if (Object.hasOwn(object, 'constructor')) return;
    const lender = adoptDriverPool(object);
    if (lender) this.found.add(lender);
    if (!Object.hasOwn(object, '_events') || !isInstance(object, EventEmitter)) return;
    if (object instanceof Server) {
      for (const socket of connectionsOf(object)) yield* this.consider(socket, mirror);
    } else if (object instanceof Socket) {
      const outer = this.outerOf(object as RawSocket, mirror);
      if (outer) return yield* this.consider(outer, mirror);
      const record = this.adopt(object);
      if (!record) return;
      adoptHttp(record);
      adoptSession(record, this);
      for (const pool of [peek(peek(object, '_httpMessage'), 'agent'), readSymbol(object, 'client')])
        yield* this.consider((pool as object | undefined) || undefined, mirror);
    } else if (isAgent(object) && peek(object, 'requests')) {
      this.found.add(yield* adoptAgent(object, this));
    } else if (isDispatcher(object)) {
      for (const pool of yield* adoptDispatcher(object, this)) this.found.add(pool);
    }
  }

  /** Node lists the plain socket under an accepted TLS socket. Only an accessor on its handle leads to the outer one. */
  private outerOf(socket: RawSocket, mirror: Mirror): object | undefined {
    const accessor =
      !socket.encrypted && socket._handle && Object.getOwnPropertyDescriptor(socket._handle, 'reading')?.get;
    if (!accessor) return undefined;
    // Once the outer one is adopted, it has taken this one's place in the list.
    if (follow(socket)?.isListed === false) return socket;
    return mirror
      .capturedBy(accessor as Callback)
      .map((scope) => peek(scope, 'socket'))
      .find((outer): outer is Socket => outer instanceof Socket);
  }

  private peerOf(socket: RawSocket): Peer | null {
    const handle = socket._handle;
    const remote: { address?: string; port?: number } = {};
    if (handle?.getpeername?.(remote) !== 0) Object.assign(remote, this.dialled[Number(handle?.fd)]);
    const host = peek(socket, '_host');
    if (!remote.address || !remote.port) return null;
    return peerAt(typeof host === 'string' ? host : remote.address, remote.port);
  }
}

/** An HTTP server keeps a list of its connections' parsers. */
function connectionsOf(server: Server): object[] {
  const parsers = readSymbol<{ all?(): { socket?: object }[] }>(server, 'http.server.connections')?.all?.() ?? [];
  return parsers.flatMap(({ socket }) => socket ?? []);
}
