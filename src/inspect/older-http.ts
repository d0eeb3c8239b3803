// The agents and requests of node:http that are older than the tracer.
import { acquire, enterPool, responded } from '../model/ownership';
import { peerAt } from '../model/peer';
import type { Pool } from '../model/records';
import { watchPool } from '../model/registry';
import type { Work } from '../model/slices';
import type { RawAgent, RawClientRequest, RawResponse } from '../probes/hooking/internals';
import { tag } from '../support/tags';
import { isAgent, poolOf } from '../probes/http/agent-pool';
import { NodeRequest } from '../probes/http/request';
import { onRequest } from '../probes/http/server';
import type { NetSocket } from '../probes/net/socket';
import { now } from '../support/clock';
import { hasLoaded } from '../support/modules';
import { peek } from '../support/peek';
import type { Adopter } from './adopter';

export { isAgent };

/** Only those of modules that the program has loaded. */
export function globalAgents(): object[] {
  return [
    ...(hasLoaded('http') ? [(require('node:http') as typeof import('node:http')).globalAgent] : []),
    ...(hasLoaded('https') ? [(require('node:https') as typeof import('node:https')).globalAgent] : []),
  ];
}

export function* adoptAgent(agent: RawAgent, adopter: Adopter): Work<Pool> {
  const pool = poolOf(agent);
  watchPool(pool);
  for (const [name, sockets] of Object.entries(agent.freeSockets ?? {})) {
    for (const socket of [...(sockets ?? [])]) {
      // It may have been given a request since the last slice.
      const record = peek(socket, '_httpMessage') ? undefined : adopter.adopt(socket);
      if (record && !record.pool) {
        // An agent's name for a Unix socket ends in its path.
        if (record.transport === 'unix') record.peer ??= peerAt(name.slice(name.lastIndexOf(':') + 1), null);
        rest(record, pool);
      }
      yield;
    }
  }
  return pool;
}

/** Gives a socket the request that it has in flight, on either side. */
export function adoptHttp(record: NetSocket): void {
  const { socket } = record;
  const message = peek(socket, '_httpMessage');
  if (record.owner || record.requests > 0) return;
  if (record.side === 'client') return void (message && adoptRequest(record, message as RawClientRequest));
  if (message) onRequest({ response: message as RawResponse, socket } as Parameters<typeof onRequest>[0]);
  else if (socket.parser && record.bytesWritten > 0) rest(record, null);
}

/** How many requests it has had is not known, nor since when it is idle. */
export function rest(record: NetSocket, pool: Pool | null): void {
  record.requests = 1;
  record.idleSince = now();
  if (!pool) return;
  record.readWhenIdle = record.bytesRead;
  enterPool(record, pool);
}

function adoptRequest(record: NetSocket, request: RawClientRequest): void {
  const path = peek(request, 'socketPath');
  if (typeof path === 'string') record.peer ??= peerAt(path, null);
  const exchange = tag(request, new NodeRequest(request));
  exchange.origin = exchange.trace = null;
  exchange.handedOver = true;
  exchange.pool = request.agent && isAgent(request.agent) ? poolOf(request.agent) : null;
  acquire(record, exchange);
  if (request.reusedSocket) exchange.writtenBefore = record.bytesWritten;
  else exchange.readBefore = 0;
  if (!request.res) return;
  exchange.response = request.res;
  responded(record, exchange, request.res.statusCode ?? 0, request.res.rawHeaders);
}
