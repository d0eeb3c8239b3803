// An http.Agent as a pool. Its queues and its sockets are read from the members that Node documents.
import type { Socket } from 'node:net';
import { ClientExchange } from '../../model/exchange';
import { peerAt, type Peer } from '../../model/peer';
import { Pool, type Queue } from '../../model/records';
import { budget } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import type { RawAgent, RawClientRequest } from '../hooking/internals';
import { tag, tagOf } from '../../support/tags';
import { recordOf } from '../net/socket';

const CHECKED_FOR_ABORTS = 1000;

type Holders = Pick<Queue, 'holders' | 'mayMove'>;

/** Gives each request that heads a queue a number, so that a queue's turn can be told without holding the request. */
const turns = new WeakMap<object, number>();
let lastTurn = 0;

class AgentPool extends Pool {
  readonly kind = 'agent';

  constructor(
    private readonly agent: RawAgent,
    origin: Stack | null,
  ) {
    super(origin);
  }

  *queues(): Generator<Queue> {
    const { agent } = this;
    let ofAllServers: Holders | undefined;
    for (const name of Object.keys(agent.requests)) {
      const requests = (agent.requests[name] ?? []) as unknown as RawClientRequest[];
      // An aborted request stays in the queue until its turn comes.
      const first = requests.find((request) => !request.destroyed);
      if (!first) continue;
      const own = agent.sockets[name] ?? [];
      // With room of its own, a queue waits for maxTotalSockets, and so for the sockets to any server.
      const isFull = own.length >= agent.maxSockets;
      const holders = isFull ? holdersOf(own) : (ofAllServers ??= holdersOf(socketsInUse(agent)));
      yield new AgentQueue(agent, name, requests, first, holders);
    }
  }
}

class AgentQueue implements Queue {
  readonly waiting: number;
  readonly first: ClientExchange | null;
  readonly holders: Queue['holders'];
  readonly mayMove: boolean;
  readonly zeroLimit: string | undefined;

  constructor(
    private readonly agent: RawAgent,
    readonly name: string,
    readonly identity: RawClientRequest[],
    private readonly firstRequest: RawClientRequest,
    { holders, mayMove }: Holders,
  ) {
    const waiter = tagOf(firstRequest);
    const aborted = identity.slice(0, CHECKED_FOR_ABORTS).filter((request) => request.destroyed).length;
    this.waiting = identity.length - aborted;
    this.first = waiter instanceof ClientExchange ? waiter : null;
    this.holders = holders;
    this.mayMove = mayMove;
    this.zeroLimit = agent.maxSockets <= 0 ? 'maxSockets' : agent.maxTotalSockets <= 0 ? 'maxTotalSockets' : undefined;
  }

  get hasRoom(): boolean {
    return this.mayMove && this.holders.length === 0;
  }

  // Most queues are never asked for these two, and a crawler has thousands.
  get turn(): number {
    const head = this.identity[0] ?? this.firstRequest;
    if (!turns.has(head)) turns.set(head, ++lastTurn);
    return turns.get(head) ?? 0;
  }

  get peer(): Peer {
    const socket = this.agent.sockets[this.name]?.[0];
    const [, host = this.firstRequest.host, port] = /^(.*?):(\d+):/.exec(this.name) ?? [];
    return (socket && recordOf(socket)?.peer) ?? peerAt(host, port ? Number(port) : null);
  }
}

/** There is a list for each queued host too. With thousands, `Object.values().flat()` is too slow. */
function socketsInUse({ sockets }: RawAgent): Socket[] {
  const inUse: Socket[] = [];
  for (const name of Object.keys(sockets)) {
    const list = sockets[name];
    if (list?.length) inUse.push(...list);
  }
  return inUse;
}

function holdersOf(sockets: (Socket | undefined)[]): Holders {
  const owners = sockets.map((socket) => (!socket || socket.connecting ? undefined : recordOf(socket)?.owner));
  const holders = owners.filter((owner) => owner instanceof ClientExchange);
  return { holders, mayMove: holders.length < owners.length };
}

/** An `http.Agent` or a subclass, told without loading `node:http`. */
export function isAgent(emitter: object): emitter is RawAgent {
  return 'keepSocketAlive' in emitter && 'addRequest' in emitter;
}

export function noticeAgent(agent: RawAgent): void {
  tag(agent, new AgentPool(agent, budget.pool.sample()));
}

/** Node's global agents are older than the tracer. */
export function poolOf(agent: RawAgent): Pool {
  const pool = tagOf(agent);
  return pool instanceof AgentPool ? pool : tag(agent, new AgentPool(agent, null));
}
