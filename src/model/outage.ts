// The losses of connections to one peer, and the dials that follow them.
import type { Stack } from '../stacks/frame';
import { hashOf } from '../support/hash';
import { inbound } from './answers';
import { clock } from './clock';
import type { Loss } from './close';
import type { Peer } from './peer';

/** A redial within this time has had no pause, or only a timer of 0 or 1 ms. */
const NO_PAUSE_MS = 3;
/** A busy machine delays some, so a run needs only half its redials that quick, and this pause on average. */
const MEAN_PAUSE_MS = 6;
/** The first few redials of a run may all be slow, as the code for them is still cold. */
const SLACK = 5;
/** After so many redials without a pause, they may be a loop. */
const LOOP_SUSPECTED = 20;
/** A peer that is never redialled must not cost memory for each loss. */
const MAX_UNANSWERED = 1000;
/** With fewer dials than this, chance decides their pace. */
const FIRST_CHECKPOINT = 8;
const MAX_OUTAGES = 200;

export class Outage {
  dials = 0;
  /** From the loss that the latest dial answers to that dial. */
  pauseMs = 0;
  /** The latest run of failures that were redialled without a pause. */
  readonly run = { since: 0, quick: 0, slow: 0, pausedMs: 0 };
  /** The latest dial answers no loss, or their pace has doubled. */
  mayMultiply = false;
  /** The latest dial may have been made for a request that has come in. */
  mayServeRequest = false;
  /** A rule wants to hear of each dial and loss. */
  isWatched = false;
  /** Of the dial that was lost first. A package that redials by itself shows the program only there. */
  firstOrigin: Stack | null = null;
  /** On the sweep's clock: the latest loss, and the latest of a connection that never came to serve. */
  lostAt = 0;
  failedAt = -Infinity;

  /** When the losses came that no dial has followed yet, oldest first. Negative for a connection that had served. */
  private readonly unanswered: number[] = [];
  private lastLossAt: number;
  /** A path may hold a secret, so only its hash is kept. */
  private lastPathHash = hashOf('');
  private checkpoint = { dials: FIRST_CHECKPOINT / 2, elapsedMs: 0 };
  /** How many of the requests that have come in are accounted for by a dial. */
  private requestsMatched = inbound.received - inbound.inFlight;

  constructor(readonly since: number) {
    this.lastLossAt = since;
  }

  get mayLoop(): boolean {
    return this.run.quick >= LOOP_SUSPECTED;
  }

  lose(loss: Loss, at: number): void {
    const failed = loss === 'failed';
    this.lastLossAt = at;
    this.lostAt = clock.awakeMs;
    if (failed) this.failedAt = this.lostAt;
    if (this.unanswered.length < MAX_UNANSWERED) this.unanswered.push(failed ? at : -at);
  }

  dial(path: string | undefined, at: number): void {
    const loss = this.unanswered.shift();
    this.dials++;
    this.pauseMs = Math.max(0, at - Math.abs(loss ?? this.lastLossAt));
    // The next item of a batch is no retry.
    const pathHash = hashOf(path ?? '');
    const repeats = pathHash === this.lastPathHash;
    this.lastPathHash = pathHash;
    const speedsUp = this.dials >= this.checkpoint.dials && this.speedsUp(at - this.since);
    this.mayServeRequest = this.matchRequest();
    this.mayMultiply = speedsUp || (loss === undefined && !this.mayServeRequest);
    if (!this.mayServeRequest) this.extendRun(repeats && loss !== undefined && loss >= 0, at);
  }

  private extendRun(isRetry: boolean, at: number): void {
    const { run, pauseMs } = this;
    if (!isRetry || pauseMs > NO_PAUSE_MS) run.slow++;
    else if (run.quick++ === 0) run.since = at;
    run.pausedMs += pauseMs;
    const meanHolds = run.pausedMs <= MEAN_PAUSE_MS * (run.quick + run.slow + SLACK);
    if (!meanHolds || run.slow > run.quick + SLACK) run.quick = run.slow = run.pausedMs = 0;
  }

  /**
   * At a steady pace, twice the dials take twice the time. Without pauses the pace tells only how warm the code is, and
   * dials that multiply then outnumber the losses.
   */
  private speedsUp(elapsedMs: number): boolean {
    const before = this.checkpoint;
    this.checkpoint = { dials: 2 * this.dials, elapsedMs };
    const hasPauses = elapsedMs - before.elapsedMs > (NO_PAUSE_MS * this.dials) / 2;
    return this.dials >= FIRST_CHECKPOINT && hasPauses && elapsedMs < 1.75 * before.elapsedMs;
  }

  /**
   * Behind a pool or a limiter, each failure sets off the dial of the next request in the queue, which looks like a loop.
   * So each request that has come in accounts for one dial, as long as some are still waiting.
   */
  private matchRequest(): boolean {
    this.requestsMatched = Math.max(this.requestsMatched, inbound.received - inbound.inFlight - LOOP_SUSPECTED);
    return inbound.inFlight > 0 && this.requestsMatched < inbound.received && ++this.requestsMatched > 0;
  }
}

/** By the peer's name, the oldest first. */
export const outages = new Map<string, Outage>();

/** An outage is over when no connection has been lost for the long patience. */
export function outageAt(peer: Peer | null): Outage | undefined {
  const outage = peer && outages.size > 0 ? outages.get(peer.name) : undefined;
  if (!peer || !outage || clock.awakeMs - outage.lostAt <= clock.longPatienceMs) return outage;
  outages.delete(peer.name);
  return undefined;
}

export function watchOutage(peer: Peer | null): void {
  const outage = outageAt(peer);
  if (outage) outage.isWatched = true;
}

export function noteLoss(peer: Peer, loss: Loss, at: number, origin: Stack | null): Outage {
  const outage = outageAt(peer) ?? beginOutage(peer, at);
  outage.firstOrigin ??= origin;
  outage.lose(loss, at);
  return outage;
}

function beginOutage({ name }: Peer, at: number): Outage {
  if (outages.size >= MAX_OUTAGES) outages.delete(leastTelling());
  const outage = new Outage(at);
  outages.set(name, outage);
  return outage;
}

/** A crawler loses a connection or two to each of many peers. One that is dialled again and again goes last. */
function leastTelling(): string {
  for (const [name, { dials }] of outages) if (dials < FIRST_CHECKPOINT) return name;
  const [oldest = ''] = outages.keys();
  return oldest;
}
