// This folder is a bundle of its own, loaded at the first snapshot. An import of the model's state or of the clock would
// give it a second, empty copy, so the tracer hands over what it needs.
import type { Failure } from '../contract/failure';
import type { Frame, SocketInfo } from '../contract/finding';
import type { DriverPool } from '../model/driver-pool';
import type { Connection, Pool } from '../model/records';
import type { CodeFrame, Stack } from '../stacks/frame';
import type { Ask } from './questions';

export interface SnapshotSource {
  at: number;
  patienceMs: number;
  sockets: Connection[];
  /** The pools that may have a queue. Others are found through their sockets. */
  pools: Iterable<Pool>;
  driverPools: Iterable<DriverPool>;
  socketInfo(socket: Connection, at: number): SocketInfo;
  /** The program's own nearest frame, also in a bundle. */
  ownFrame(stack: Stack): CodeFrame | undefined;
  resolveFrame(frame: CodeFrame): Frame;
  /** Where `listen()` was called on a server. */
  originOfServer(server: object): Stack | null;
  failures(): Failure[];
  ask?: Ask;
}

/** The `net.Socket` behind a record. */
export function streamOf(record: Connection): object | undefined {
  return (record as { socket?: object }).socket;
}
