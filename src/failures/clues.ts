// Facts that tell more than who ended it and when. Each has a sentence, and the first that has a hint gives it.
import type { Clue } from '../contract/failure';
import type { Entry } from './entry';
import { span } from './words';

/** Shorter times are alike by chance, and nobody sets a timeout to them. */
const SHORTEST_TELLING_MS = 100;
const FEWEST_ALIKE = 3;
const ALIKE_WITHIN = 0.1;

export interface Told {
  clue: Clue;
  sentence: string;
  hint?: string;
}

type Finder = (entry: Entry) => Omit<Told, 'clue'> | false;

const isMostOf = (ms: number, waitedMs: number): boolean => ms >= SHORTEST_TELLING_MS && 2 * ms > waitedMs;

const FINDERS: Record<Clue, Finder> = {
  'wrong-protocol': ({ facts: { misfit, asksProxy }, likeness: { side } }) =>
    misfit !== null && {
      sentence: `The ${side === 'client' ? 'peer' : 'client'}'s first bytes were ${misfit}.`,
      hint:
        asksProxy && misfit === 'not TLS'
          ? 'The peer is used as a proxy, and speaks no TLS. https needs a CONNECT tunnel through it: use an agent that makes one, such as https-proxy-agent.'
          : side === 'client'
            ? 'This port speaks another protocol: check the port, and whether it wants TLS, as with https or an ssl option.'
            : 'The client speaks another protocol: check the port and the scheme in its URL, and those of health checks.',
    },

  'one-family': ({ facts: { onlyIpv6 } }) =>
    onlyIpv6 && {
      sentence: 'The name was tried at an IPv6 address, and at no IPv4 address.',
      hint: 'If the server listens on IPv4 alone, dial that address, such as 127.0.0.1 for localhost, or have it listen on ::.',
    },

  'loop-blocked': ({ facts: { blockedMs, waitedMs }, likeness: { by } }) =>
    isMostOf(blockedMs, waitedMs) && {
      sentence: `This process's event loop was blocked for at least ${span(blockedMs)} of that time.`,
      hint:
        by === 'protocol' || by === 'system'
          ? undefined
          : 'The other side may have been on time. Find the synchronous work with node --cpu-prof, and split it or move it to a worker.',
    },

  'thread-pool-busy': ({ facts: { jammedMs, waitedMs } }) =>
    isMostOf(jammedMs, waitedMs) && {
      sentence: `libuv's thread pool, in which lookups run, was full for at least ${span(jammedMs)} of that time.`,
      hint: 'The resolver is not at fault. Look for slow fs, crypto or zlib calls, or raise UV_THREADPOOL_SIZE.',
    },

  unacknowledged: ({ facts: { unacknowledged } }) =>
    unacknowledged && {
      sentence: 'The kernel is still retransmitting what we sent.',
      hint: 'The peer or the path to it is gone, not slow: look at the host, firewalls and NAT, and at a full listen backlog.',
    },

  'nobody-spoke': ({ facts: { nobodySpoke } }) =>
    nobodySpoke && {
      sentence: 'Neither side sent a byte.',
      hint: 'Each side waits for the other to speak first, or the peer is slow to greet. If this port wants TLS, turn it on in the client.',
    },

  'own-server': ({ facts: { ownServer }, likeness: { by, code, phase } }) =>
    ownServer !== null && {
      sentence: `The peer ${ownServer === 'closed' ? 'was a server of this process, which has been closed' : 'is a server of this process'}.`,
      hint:
        by !== 'peer' || phase === 'queue' || code?.startsWith('WS_CLOSE_')
          ? undefined
          : ownServer === 'closed'
            ? 'Close the server only after its last client is done, or have it listen before they start.'
            : "The cause is in this process: look at what its handler does with the connection, and at the server's timeouts.",
    },

  'same-wait': ({
    recent,
    count,
    shortestMs,
    longestMs,
    facts: { waitedMs, wasDisplaced },
    likeness: { by, side, phase },
  }) => {
    const alike = recent.filter((one) => Math.abs(one.waitedMs - waitedMs) <= ALIKE_WITHIN * waitedMs);
    if (by === 'nobody' || waitedMs < SHORTEST_TELLING_MS || alike.length < Math.max(FEWEST_ALIKE, recent.length / 2))
      return false;
    const areAll = Math.max(longestMs - waitedMs, waitedMs - shortestMs) <= ALIKE_WITHIN * waitedMs;
    const sentence = `${areAll ? `All ${count}` : `${alike.length} of the last ${recent.length}`} ended after the same time.`;
    // What began together and ended together may have met one restart.
    const endedApart = (alike.at(-1)?.at ?? 0) - (alike[0]?.at ?? 0) > ALIKE_WITHIN * waitedMs;
    if (by !== 'peer' || !endedApart || wasDisplaced) return { sentence };
    const timeout = `${span(waitedMs)} timeout`;
    if (side === 'server')
      return {
        sentence,
        hint: `The client, or a proxy in front of this server, has a ${timeout}: answer sooner, or raise it.`,
      };
    return {
      sentence,
      hint:
        phase === 'idle'
          ? `The peer, or something on the way, has a ${timeout} for idle connections: ping more often than that, or close them sooner.`
          : `Something between here and there has a ${timeout}: look at the load balancer's, the proxy's and the server's.`,
    };
  },
};

export function cluesOf(entry: Entry): Told[] {
  return (Object.entries(FINDERS) as [Clue, Finder][]).flatMap(([clue, find]) => {
    const found = find(entry);
    return found ? { clue, ...found } : [];
  });
}
