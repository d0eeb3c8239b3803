// The pipes that join a socket, or a message on one, to another stream.
import { Transform, type Readable, type Writable } from 'node:stream';
import type { PipeLink } from '../../model/pipe-link';
import { budget } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { peek } from '../../support/peek';
import type { RawReadable } from '../hooking/internals';
import { noticeFeed } from './backlog';
import { protocols } from './protocols';
import { MAX_CHAIN, noticeFork, noticeRelay } from './reading';
import { recordOf, type NetSocket } from './socket';

type State = ReturnType<PipeLink['state']>;
type AnyStream = Readable & Writable;

const MAX_LINKS = 256;
const CHECKED_PER_WRITE = 4;

let nextToCheck = 0;

/** What feeds a transform and what it feeds, so that a partner can be followed through it. Null if several do. */
const beyond = {
  source: new WeakMap<object, WeakRef<AnyStream> | null>(),
  destination: new WeakMap<object, WeakRef<AnyStream> | null>(),
  /** Unlike `source`, also one whose end is not passed on, as in `pipeline()`. */
  feeder: new WeakMap<object, WeakRef<AnyStream> | null>(),
};

class Link implements PipeLink {
  readonly loop: boolean;
  private settled: State | null = null;

  constructor(
    private readonly ours: AnyStream,
    public partner: AnyStream | null,
    readonly partnerIs: PipeLink['partnerIs'],
    readonly origin: Stack | null,
    readonly passesEnd: boolean,
  ) {
    this.loop = ours === partner;
  }

  state(depth: number = MAX_CHAIN): State {
    const finished = this.partnerIs === 'source' ? this.ours.writableEnded : this.ours.readableEnded;
    if (finished) return 'done';
    if (this.partner && isGone(this.partner, this.partnerIs, depth)) this.settle('gone');
    return this.settled ?? 'live';
  }

  leadsToConnection(): boolean {
    return this.partner !== null && leadsToConnection(this.partner, MAX_CHAIN);
  }

  source(): ReturnType<PipeLink['source']> {
    let root = this.partner;
    for (let depth = 0; root instanceof Transform && depth < MAX_CHAIN; depth++) {
      root = beyond.feeder.get(root)?.deref() ?? null;
    }
    if (!root || root.readableEnded) return 'unknown';
    // A file or a socket, an HTTP message, an HTTP/2 stream.
    if ('bytesRead' in root || 'httpVersion' in root || 'rstCode' in root) return 'own';
    return '_writableState' in root ? 'unknown' : 'generated';
  }

  progress(): string {
    return this.partner ? progressOf(this.partner, MAX_CHAIN) : '';
  }

  unpiped(): void {
    if (this.state() !== 'gone') this.settle('done');
  }

  private settle(state: State): void {
    this.settled = state;
    this.partner = null;
  }
}

function isGone(stream: AnyStream, role: PipeLink['partnerIs'], depth: number): boolean {
  if (role === 'source' && stream.readableEnded) return false;
  if (stream.destroyed || (role === 'destination' && stream.writableFinished)) return true;
  const next = depth > 0 && stream instanceof Transform ? beyond[role].get(stream)?.deref() : undefined;
  if (!next || !isGone(next, role, depth - 1)) return false;
  if (role === 'source') return stream.readableLength === 0;
  // The transform may have found another reader.
  return stream.listenerCount('readable') === 0 && (stream.listenerCount('data') === 0 || next instanceof Transform);
}

function leadsToConnection(stream: object, depth: number): boolean {
  // The last two are an HTTP/2 stream, and the response on one.
  if (recordOf(stream) || '_headerSent' in stream || 'rstCode' in stream || 'createPushResponse' in stream) return true;
  const pipes = (stream as Partial<RawReadable>)._readableState?.pipes;
  return depth > 0 && Array.isArray(pipes) && pipes.some((next) => leadsToConnection(next, depth - 1));
}

/** One chunk can keep a decoder or a parser busy for long, and meanwhile only its own counts move. */
function progressOf(stream: object, depth: number): string {
  const { _readableState: output, bytesWritten } = stream as Partial<RawReadable>;
  const pipes = depth > 0 && Array.isArray(output?.pipes) ? output.pipes : [];
  const counts = [peek(output, 'length'), bytesWritten].filter((count) => typeof count === 'number');
  return [...counts, ...pipes.map((next) => progressOf(next, depth - 1))].join();
}

export function onPipe(source: AnyStream, destination: AnyStream, options: { end?: boolean } | undefined): void {
  if (typeof destination !== 'object' || destination === null) return;
  const passesEnd = peek(options, 'end') !== false;
  noticeFork(source);
  if (source instanceof Transform) chain('destination', source, destination);
  if (destination instanceof Transform) {
    chain('source', destination, passesEnd ? source : null);
    chain('feeder', destination, source);
  }

  const from = recordOf(source);
  const to = recordOf(destination);
  const message = protocols.senderOf(destination);
  const upload = protocols.uploadOf(source);
  if (!from && !to && !message && !upload) return;
  const origin = budget.pipe.sample();
  noticeFeed(source, to ?? message);
  if (to || message) noticeRelay(source, origin);
  if (from) attach(from, new Link(source, destination, 'destination', origin, passesEnd));
  if (to) attach(to, new Link(destination, source, 'source', origin, passesEnd));
  if (upload?.socket) upload.sink = new Link(source, destination, 'destination', origin, passesEnd);
  if (message) message.feed = new Link(destination, source, 'source', origin, passesEnd);
}

function chain(role: keyof typeof beyond, transform: object, next: AnyStream | null): void {
  beyond[role].set(transform, next && !beyond[role].has(transform) ? new WeakRef(next) : null);
}

function attach(record: NetSocket, link: Link): void {
  if (record.isStdio) return;
  forgetDeadPipes(record);
  if ((record.pipes ??= []).length < MAX_LINKS) record.pipes.push(link);
}

export function onUnpipe(source: AnyStream, destination: AnyStream | undefined): void {
  const sink = protocols.uploadOf(source)?.sink;
  for (const link of linksOf(sink ? [sink] : recordOf(source)?.pipes)) {
    if (link.partnerIs === 'destination' && (!destination || link.partner === destination)) link.unpiped();
  }
  if (typeof destination !== 'object' || destination === null) return;
  const feed = protocols.senderOf(destination)?.feed;
  for (const link of linksOf(feed ? [feed] : recordOf(destination)?.pipes)) {
    if (link.partnerIs === 'source' && link.partner === source) link.unpiped();
  }
}

function linksOf(pipes: PipeLink[] | null | undefined): Link[] {
  return (pipes ?? []) as Link[];
}

/** The socket is written to or piped anew, so whatever has become of its earlier partners, it is in use. */
export function forgetDeadPipes(record: NetSocket): void {
  const links = linksOf(record.pipes);
  // A write must not cost more as the pipes grow in number, so of many it looks at a few, in turn.
  let anyDead = false;
  for (let left = Math.min(links.length, CHECKED_PER_WRITE); left > 0 && !anyDead; left--) {
    anyDead = links[links.length > CHECKED_PER_WRITE ? nextToCheck++ % links.length : left - 1]?.state(0) !== 'live';
  }
  if (!anyDead) return;
  const live = links.filter((link) => link.state(0) === 'live');
  record.pipes = live.length > 0 ? live : null;
}
