// Streams in which much waits to be written. A lesser write costs one comparison.
import { Transform, type Writable } from 'node:stream';
import { events } from '../../model/events';
import type { Connection } from '../../model/records';
import type { Backlog } from '../../model/writes';
import { capture } from '../../stacks/capture';
import { isOutsideNode, type Stack } from '../../stacks/frame';
import { currentTick } from '../../support/clock';
import { moment } from '../../support/moment';
import { onDemand } from './on-demand';

/** More than a pipe leaves in a stream with Node's default high-water marks. */
export const HEAVY_BYTES = 128 * 1024;
const SAMPLE_BYTES = 1024 * 1024;
const STACK_DEPTH = 24;

export interface WriteState {
  length: number;
  /** Of `length`, the write that is under way. */
  writelen: number;
  pendingcb: number;
  highWaterMark: number;
}

export class StreamBacklog implements Backlog {
  refusedBytes = 0;
  samples = 0;
  origin: Stack | null = null;
  ticks = 1;
  lastWrite = moment();
  private sampledBytes = 0;

  constructor(
    readonly of: Backlog['of'],
    private readonly stream: Writable,
    /** What the connection had sent when it began. */
    readonly sentBefore: number,
  ) {}

  get queuedBytes(): number {
    return backlogs.get(this.stream) === this && !this.stream.destroyed ? stateOf(this.stream).length : 0;
  }

  /** Returns true if the write was sampled. */
  add(bytes: number, refused: boolean): boolean {
    if (currentTick() !== this.lastWrite.tick) {
      this.ticks++;
      this.lastWrite = moment();
    }
    if (refused) this.refusedBytes += bytes;
    if (this.refusedBytes - this.sampledBytes < SAMPLE_BYTES) return false;
    this.sampledBytes = this.refusedBytes;
    this.samples++;
    const stack = capture(STACK_DEPTH);
    this.origin = stack.some(isOutsideNode) ? stack : (indirectWrites.get(this.stream)?.origin ?? stack);
    return true;
  }
}

const backlogs = new WeakMap<object, StreamBacklog>();

const indirectWrites = new WeakMap<object, { unsampledBytes: number; origin: Stack | null }>();

/** A write that Node will pass on to the stream later, while much is waiting. */
export function noticeIndirectWrite(stream: object, bytes: number): void {
  const writes = indirectWrites.get(stream) ?? { unsampledBytes: 0, origin: null };
  writes.unsampledBytes += bytes;
  if (writes.unsampledBytes >= SAMPLE_BYTES) Object.assign(writes, { unsampledBytes: 0, origin: capture(STACK_DEPTH) });
  indirectWrites.set(stream, writes);
}

export function stateOf(stream: object): WriteState {
  return (stream as { _writableState: WriteState })._writableState;
}

export function sizeOf(chunk: unknown): number {
  if (typeof chunk === 'string') return chunk.length;
  return ArrayBuffer.isView(chunk) ? chunk.byteLength : 0;
}

export function isHeavy(stream: object, chunk: unknown): boolean {
  return stateOf(stream).length + sizeOf(chunk) > HEAVY_BYTES;
}

/** The backlog that the stream has now. */
export function backlogOf(stream: object): StreamBacklog | undefined {
  return stateOf(stream).length > HEAVY_BYTES ? backlogs.get(stream) : undefined;
}

/** For a write of which `isHeavy` holds, before it is made. */
export function noticeHeavyWrite(socket: Connection, of: Backlog['of'], stream: Writable, chunk: unknown): void {
  // The pipes of a child process and the standard streams are no connections.
  if (!socket.isListed) return;
  const backlog = backlogOf(stream);
  if (!backlog) return void backlogs.set(stream, new StreamBacklog(of, stream, socket.bytesWritten));
  const { length, highWaterMark } = stateOf(stream);
  if (!backlog.add(sizeOf(chunk), length >= highWaterMark)) return;
  events.wrote(socket, backlog);
}

/** A socket, or the request that has one. */
type Outlet = Connection | { socket: Connection | null };

const feeds = new WeakMap<object, WeakRef<Outlet>>();

/** pipe() keeps a socket's queue short, so a writer that does not pause fills the transform in front of it. */
export function noticeFeed(source: object, outlet: Outlet | undefined): void {
  if (!outlet || !(source instanceof Transform) || source.writableObjectMode) return;
  feeds.set(source, new WeakRef(outlet));
  onDemand.feeds();
}

export function onFeedWrite(stream: Transform, chunk: unknown): void {
  const outlet = stateOf(stream) && isHeavy(stream, chunk) ? feeds.get(stream)?.deref() : undefined;
  const socket = outlet && ('stage' in outlet ? outlet : outlet.socket);
  if (socket) noticeHeavyWrite(socket, 'feed', stream, chunk);
}
