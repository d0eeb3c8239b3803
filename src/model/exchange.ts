import type { Phase } from '../contract/phase';
import type { Server } from '../contract/telemetry';
import type { Stack } from '../stacks/frame';
import type { PipeLink } from './pipe-link';
import { Exchange, type Pool, type PoolLease } from './records';

/**
 * - `none`: there is no response yet, or it has been read or thrown away.
 * - `read`: a reader takes the body as it comes.
 * - `paused`: a reader is attached, but leaves the bytes where they are.
 * - `unread`: there is no reader.
 */
export type Reading = 'none' | 'read' | 'paused' | 'unread';

export const SWITCHING_PROTOCOLS = 101;

/** The stream at which a response's body stands still for want of a reader. It refers to no socket. */
export interface DeadEnd {
  /** Set if the body is piped to several streams, of which this one holds up the others. */
  fork: { origin: Stack | null } | null;
  /** Where it was piped to a socket or an HTTP message, which has let go of it since. */
  pipedAt?: Stack;
  /** Nothing has been done with the stream since. */
  untouched(): boolean;
}

export interface Upload {
  /** The body bytes that were handed to the system. */
  sent: number;
  length: number | null;
  /** The program has given the whole body. */
  ended: boolean;
  /** Some of the body has yet to leave the process. */
  pending: boolean;
}

export abstract class ClientExchange extends Exchange implements PoolLease {
  pool: Pool | null = null;
  /** For how long the socket had been idle; negative if it was new, or was busy with other requests. */
  idleBeforeMs = -1;
  writtenBefore = 0;
  answeredAt = 0;
  /** It had a body, but neither a `Content-Length` nor chunks. Known once it is over. */
  sentUnframedBody = false;
  trailerNames: string[] | null = null;
  /** The program listened for `'socket'`, and so may still have it. */
  sawSocket = false;

  /** The garbage collector has cancelled its response. */
  wasCollected = false;

  abstract readonly responseComplete: boolean;
  /** All of the request has left the process. */
  protected abstract readonly isSent: boolean;
  /** The connection ends with this response. */
  abstract readonly lastOnConnection: boolean;
  /** The program has done its part of the request, for now. */
  abstract readonly awaitsServer: boolean;

  get phase(): Phase {
    if (!this.socket) return 'queue';
    if (this.status > 0) return this.responseComplete ? 'idle' : 'body';
    return this.socket.dialPhase ?? (this.isSent ? 'answer' : 'send');
  }

  get mayClose(): boolean {
    return this.responseComplete && this.lastOnConnection;
  }

  get isDone(): boolean {
    return this.status > 0 && this.responseComplete;
  }

  get progress(): number {
    return this.readMark() + (this.upload()?.sent ?? 0);
  }

  get state(): string {
    const reading = this.reading();
    return reading === 'none' ? 'never ended' : `${this.status} response ${reading === 'unread' ? 'unread' : 'paused'}`;
  }

  /** A helper may keep a redirect or an error to itself, to throw or to try again, and pass the next one on. */
  get mayBePassedOn(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  get overHttp2(): boolean {
    return false;
  }

  /** Not one byte of an answer has come. */
  get heardNothing(): boolean {
    return this.status === 0 && this.socket?.bytesRead === this.readBefore;
  }

  /** Null if the body has a reader, or if its stream is out of sight. */
  deadEnd(): DeadEnd | null {
    return null;
  }

  /** Its only reader is a `'data'` listener, which has called `pause()`. */
  isPausedByCall(): boolean {
    return false;
  }

  /** The program, or Node for it, has set a time after which it gives up. */
  hasDeadline(): boolean {
    return true;
  }

  /** Has its probe note from now on who reads such responses, if it does not do so anyway. */
  watchReaders?(): void;

  /** Its socket's timer runs for a time that its agent has chosen. */
  hasAgentsTimeout?(): boolean;

  /** The server that the program named, which behind a proxy is not the socket's peer. */
  askedFor?(): Server | null;

  abstract reading(): Reading;
  /** A number that changes when the program reads some of the response. */
  abstract readMark(): number;
  /** Null if the request has no body, or none of it was written. */
  abstract upload(): Upload | null;
}

/** How things stood when a response was ended while its request's body was incomplete. */
export interface EarlyAnswer {
  at: number;
  bytesRead: number;
  bytesWritten?: number;
}

/**
 * What may keep a handler's answer from its client.
 * - `compressor`: the response is compressed, and none of its body has come out.
 * - `unread-body`: the request's body fills our buffers.
 * - `spent-body`: the request's body has been read to its end, and somebody still listens for it.
 */
export type Snag = 'compressor' | 'unread-body' | 'spent-body';

export abstract class ServerExchange extends Exchange {
  abstract earlyAnswer: EarlyAnswer | null;

  /** The stream that the request's body is piped to. */
  abstract sink: PipeLink | null;

  /** The client is sending a body, and not all of it has arrived. */
  abstract readonly bodyPending: boolean;
  /** The body fills our buffers, so the socket is no longer read. */
  abstract readonly backedUp: boolean;
  abstract readonly responseSent: boolean;

  abstract readonly hasBegunAnswer: boolean;
  /** The handler listens for the client to leave, as that of a long poll does. */
  abstract readonly expectsLeaving: boolean;

  get phase(): Phase {
    if (this.responseSent) return this.bodyPending ? 'body' : 'idle';
    return this.hasBegunAnswer ? 'send' : this.bodyPending ? 'body' : 'answer';
  }

  get mayClose(): boolean {
    return this.earlyAnswer === null;
  }

  /** Who wanted the connection to close with this response. Null if it is kept alive. */
  closeAskedBy(): 'server' | 'client' | null {
    return null;
  }

  abstract snag(): Snag | null;
  /** As for a client's response. */
  abstract reading(): Reading;
}
