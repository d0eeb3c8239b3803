// A request that fails is a finding only if no retry of it succeeds, or if such failures keep coming.
import type { Clock } from '../../model/clock';
import type { ClientExchange } from '../../model/exchange';
import type { Connection } from '../../model/records';
import { awaitRetry, retryKeyOf } from '../../model/retries';
import { shutdownUnder, type Shutdown } from '../../model/own-servers';
import { duration } from '../../support/text';
import type { Engine, Excuse, ExcuseState } from '../engine';
import type { Groups } from '../groups';
import type { Report, Violation } from '../violation';

/** Failures that lie further apart do not add up. */
const FORGET_MS = 15 * 60_000;
/** Of the requests in flight that may be the retry, so many are followed. One success is enough. */
const MAX_ATTEMPTS = 8;
/** By this share of its period, the next round of a poll may be early or late. */
const POLL_JITTER = 0.15;

/** What tells a retry from another request with the same method and path. */
export interface RetryTraits {
  /** With its query, if that must be the same too. */
  path?: string;
  /** A request that comes about this long after the failure is the program's next round. */
  roundMs?: number;
  leastBytes?: number;
}

export interface Failure {
  socket: Connection;
  exchange: ClientExchange;
  /** Failures add up if they have the same server and the same cause. */
  cause: string;
  /** From this many occasions on, it is reported at once, retried or not. */
  systematicAt: number;
  /** Null if a single failure says too little, even without a retry. */
  retry: RetryTraits | null;
  /** Asked until the long patience is over: the failure has turned out to have a cause that is not the rule's. */
  hasOtherCause?: () => boolean;
}

interface Series {
  occasions: number;
  firstAt: number;
  lastAt: number;
}

export class FailedRequests {
  private readonly unretried = new Map<string, Retry>();
  private readonly series: Groups<Series>;

  constructor(
    private readonly report: Report,
    private readonly engine: Engine,
  ) {
    this.series = engine.growing();
  }

  /** `violation` gets a sentence that says why the failure counts. */
  judge(failure: Failure, violation: (proof: string) => Violation): void {
    const { engine } = this;
    const { exchange, retry, hasOtherCause } = failure;
    if (hasOtherCause?.()) return;
    const key = `${retryKeyOf(exchange)} ${retry?.path ?? ''}`;
    const earlier = this.stillUnretried(key, exchange);
    const { occasions, firstAt } = this.count(failure, earlier !== undefined);
    if (occasions >= failure.systematicAt) {
      const proven = violation(
        `That has happened on ${occasions} occasions in ${duration(engine.clock.now() - firstAt)}.`,
      );
      if (hasOtherCause) engine.unless(otherCause(hasOtherCause, engine.clock.longPatienceMs), proven);
      else this.report(proven);
    } else if (earlier) {
      earlier.occurrences++;
    } else if (retry) {
      engine.unless(new Retry(failure, retry, engine.clock, this.unretried, key), violation('No retry succeeded.'));
    }
  }

  private stillUnretried(key: string, failed: ClientExchange): Retry | undefined {
    const earlier = this.unretried.get(key);
    earlier?.attempts.delete(failed);
    if (earlier) this.engine.review(earlier);
    return this.unretried.get(key);
  }

  /** One restart is one occasion, however many connections it cuts and however many retries it takes. */
  private count({ socket, cause }: Failure, isRetry: boolean): Series {
    const key = `${socket.peer?.name} ${cause}`;
    const at = this.engine.clock.now();
    const first = { occasions: 1, firstAt: at, lastAt: at };
    const series = this.series.of(key, () => first) ?? first;
    if (series === first || at - series.lastAt > FORGET_MS) {
      Object.assign(series, first);
    } else if (!isRetry && socket.openedAt >= series.lastAt) {
      series.occasions++;
      series.lastAt = at;
    }
    return series;
  }
}

function otherCause(hasOtherCause: () => boolean, withinMs: number): Excuse {
  return { withinMs, check: () => (hasOtherCause() ? 'came' : 'missing') };
}

/** It refers to neither the failed request nor its socket, which it would keep from being collected. */
class Retry implements Excuse {
  occurrences = 1;
  readonly withinMs: number;
  readonly attempts = new Set<ClientExchange>();
  private readonly failedAt: number;
  private readonly hasOtherCause: Failure['hasOtherCause'];
  private readonly shutdown: Shutdown | undefined;
  private readonly stopWaiting: () => void;

  constructor(
    { socket, exchange, hasOtherCause }: Failure,
    private readonly traits: RetryTraits,
    private readonly clock: Clock,
    private readonly all: Map<string, Retry>,
    private readonly key: string,
  ) {
    this.withinMs = clock.longPatienceMs;
    this.failedAt = clock.now();
    this.hasOtherCause = hasOtherCause;
    // A refusal has another cause than the shutdown.
    this.shutdown = exchange.status > 0 ? undefined : shutdownUnder(socket);
    this.stopWaiting = awaitRetry(exchange, this.notice.bind(this));
    all.set(key, this);
  }

  check(): ExcuseState {
    if (this.hasOtherCause?.()) return 'came';
    for (const attempt of this.attempts) {
      const { status, socket, writtenBefore } = attempt;
      const inFlight = attempt.previous !== null;
      const sentEnough = (socket?.bytesWritten ?? 0) - writtenBefore >= (this.traits.leastBytes ?? 0);
      // A refusal that is still in flight may yet break off as the first attempt did.
      if (status > 0 && status < (inFlight ? 400 : 500) && sentEnough) return 'came';
      if (!inFlight) this.attempts.delete(attempt);
    }
    if (this.attempts.size > 0) return 'coming';
    // The program has cut the request off itself, as a test's teardown does, unless it listens again in time.
    if (!this.shutdown || this.shutdown.wasRestart) return 'missing';
    return this.clock.now() - this.failedAt < this.withinMs ? 'coming' : 'came';
  }

  done(): void {
    this.stopWaiting();
    this.all.delete(this.key);
  }

  private notice(attempt: ClientExchange): void {
    const { path = attempt.path, roundMs } = this.traits;
    const isNextRound =
      roundMs !== undefined && Math.abs(this.clock.now() - this.failedAt - roundMs) < POLL_JITTER * roundMs;
    if (path !== attempt.path || isNextRound) return;
    if (this.attempts.size >= MAX_ATTEMPTS) this.check();
    if (this.attempts.size < MAX_ATTEMPTS) this.attempts.add(attempt);
  }
}
