// The ways in which the bytes on a connection disagree with the framing of its HTTP/1 messages.
import type { Stack } from '../stacks/frame';
import type { Exchange } from './records';

export type Misframing = WrongLength | CutBody | StrayBytes | SecondAnswer;

/** We have ended a message with fewer or more bytes than its Content-Length. */
export interface WrongLength {
  kind: 'length';
  /** Of the request. Not redacted. */
  method: string;
  path: string;
  declared: number;
  sent: number;
  /** Where a response was ended, or where a request was made. */
  origin: Stack | null;
  /** Where a stream was piped into it. */
  pipe: Stack | null;
}

/** The peer has cut off a body, and no listener of its reader has been called. */
export interface CutBody {
  kind: 'cut';
  method: string;
  path: string;
  /** Null for a request. */
  status: number | null;
  /** Where the reader was attached. */
  reader: Stack | null;
  /** Where the request was made, for a response. */
  origin: Stack | null;
  /** How a reader still waits for the end of the body, if one does. */
  waiter(): 'pipe' | 'listener' | null;
}

/** Bytes arrived that are part of no response. */
export interface StrayBytes {
  kind: 'stray';
  after: Exchange;
  /** Null if they came with the end of `after`'s response. */
  bytes: number | null;
}

export interface SecondAnswer {
  kind: 'upgrade';
  first: UpgradeAnswer;
  second: UpgradeAnswer;
}

export interface UpgradeAnswer {
  /** Null for a handler that has taken the socket, but has not written to it. */
  status: number | null;
  stack: Stack | null;
  /** Where its listener was added, for a second answer. */
  listener?: Stack | null;
}
