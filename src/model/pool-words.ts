import type { PoolSnapshot } from '../contract/snapshot';

/** How a kind of pool is spoken of in messages and hints. */
export interface PoolWords {
  /** The plural, such as `agents`. */
  pools: string;
  /** What waits in its queue. */
  waiter: string;
  /** What it lends. */
  connection: string;
  /** These three are advice, in whole sentences: how to give a connection back on every path, */
  release: string;
  /** how not to wait for a second one while holding the first, */
  reuse: string;
  /** and how to get by with one pool. */
  share: string;
}

const httpWords = (pools: string, one: string, close: string): PoolWords => ({
  pools,
  waiter: 'request',
  connection: 'socket',
  release:
    'A socket goes back to its pool only when its request is ended and its response is read to the end. ' +
    'Do both on every path.',
  reuse: 'Read the first response to its end before you wait for a second request to the same pool.',
  share: `Make the ${one} once and share it. If one must be short-lived, call ${close} when its last response has been read.`,
});

const HTTP_WORDS: Partial<Record<PoolSnapshot['kind'], PoolWords>> = {
  dispatcher: httpWords('dispatchers', 'dispatcher', 'dispatcher.close()'),
  'http2-session': httpWords('HTTP/2 sessions', 'session', 'session.close()'),
};
const AGENT_WORDS = httpWords('agents', 'agent', 'agent.destroy()');

export function wordsFor(kind: PoolSnapshot['kind']): PoolWords {
  return HTTP_WORDS[kind] ?? AGENT_WORDS;
}
