// What is known of the data that we send, whatever the protocol: a write, the queue behind it, and its end.
import type { CodeFrame, Stack } from '../stacks/frame';

export interface Write {
  method: 'write' | 'end';
  bytes: number;
  /** The socket has nothing to write to, so Node will fail it. */
  doomed: boolean;
  /** An agent's method is running. */
  byPool: boolean;
  /** The frame that made the call. It is left out while the socket connects, as that write is legal. */
  caller: CodeFrame | undefined;
  /** The writer will be told of a failure. */
  hasCallback: boolean;
}

/** A spell during which much waits to be written to one stream. */
export interface Backlog {
  /** A `feed` is a transform that is piped into the socket, or into a message on it. */
  readonly of: 'socket' | 'http2-stream' | 'feed';
  /** The bytes that the stream holds now; 0 once the spell is over. */
  readonly queuedBytes: number;
  /** The bytes that were written after `write()` had returned false. */
  readonly refusedBytes: number;
  /** How many writes have added another MiB of those, and the stack of the latest. */
  readonly samples: number;
  readonly origin: Stack | null;
  /** In how many ticks it was written. */
  readonly ticks: number;
}

/** An `end()` that leaves it to the peer to close the connection. */
export interface Ending {
  readonly origin: Stack | null;
  /** It followed so much data that the peer may be reading for a long while. */
  readonly behindBulk: boolean;
}

/** A `destroy()` without an error, while written data has not left the process. */
export interface Discard {
  readonly of: 'socket' | 'response' | 'http2-stream';
  /** Over TLS and HTTP/2 this is the most that can be lost. */
  readonly bytes: number;
  /** `end()` was called. */
  readonly ended: boolean;
  /** Since the `end()`, or else since the last large write. `turn`: the event loop has not waited since. */
  readonly within: 'tick' | 'turn' | 'moment' | 'longer' | 'unknown';
  /** `message`: written in one go. `backlog`: piled up write by write, because the peer is slow. */
  readonly data: 'message' | 'backlog';
  /** Little was sent before, so the peer has not had the chance to fall behind. */
  readonly first: boolean;
  readonly connecting: boolean;
  /** What the caller is reacting to. `shutdown` is `server.closeAllConnections()`. */
  readonly on: 'stream-end' | 'stream-close' | 'timer' | 'shutdown' | 'other';
  readonly stack: Stack;
}
