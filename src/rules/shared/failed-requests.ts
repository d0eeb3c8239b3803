// A request that fails is a finding only if no retry of it succeeds, or if such failures keep coming.
import type { ClientExchange } from '../../model/exchange';
import type { Connection } from '../../model/records';
import { awaitRetry, retryKeyOf } from '../../model/retries';
import { shutdownUnder, type Shutdown } from '../../model/shutdowns';
import { now } from '../../support/clock';
import { duration } from '../../support/text';
import type { Report, Violation } from '../violation';
import { OpenVerdicts, type OpenVerdict } from './open-verdicts';

/** Failures that lie further apart do not add up. */
const FORGET_MS = 15 * 60_000;
const MAX_SERIES = 200;
const MAX_ATTEMPTS = 8;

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
}

interface Series {
  occasions: number;
  firstAt: number;
  lastAt: number;
}

export class FailedRequests {
  private readonly verdicts = new OpenVerdicts();
  private readonly unretried = new Map<string, Unretried>();
  private readonly series = new Map<string, Series>();

  constructor(private readonly report: Report) {}

  /** `violation` gets a sentence that says why the failure counts. */
  judge(failure: Failure, violation: (proof: string) => Violation): void {
    const { exchange, retry } = failure;
    const key = `${retryKeyOf(exchange)} ${retry?.path ?? ''}`;
    const earlier = this.stillUnretried(key, exchange);
    const { occasions, firstAt } = this.count(failure, earlier !== undefined);
    if (occasions >= failure.systematicAt) {
      this.report(violation(`That has happened on ${occasions} occasions in ${duration(now() - firstAt)}.`));
    } else if (earlier) {
      earlier.failures++;
    } else if (retry && this.verdicts.admits()) {
      // The program has cut the request off itself, as a test's teardown does. A refusal has another cause.
      const shutdown = exchange.status > 0 ? undefined : shutdownUnder(failure.socket);
      this.report({
        ...violation('No retry succeeded.'),
        withhold: (confirm) =>
          this.verdicts.add(new Unretried(exchange, retry, unlessShutDown(shutdown, confirm), this.unretried, key)),
      });
    }
  }

  private stillUnretried(key: string, failed: ClientExchange): Unretried | undefined {
    const earlier = this.unretried.get(key);
    earlier?.attempts.delete(failed);
    if (earlier) this.verdicts.review(earlier);
    return this.unretried.get(key);
  }

  /** One restart is one occasion, however many connections it cuts and however many retries it takes. */
  private count({ socket, cause }: Failure, isRetry: boolean): Series {
    const key = `${socket.peer?.name} ${cause}`;
    const at = now();
    let series = this.series.get(key);
    if (!series || at - series.lastAt > FORGET_MS) {
      if (this.series.size >= MAX_SERIES) this.series.clear();
      this.series.set(key, (series = { occasions: 1, firstAt: at, lastAt: at }));
    } else if (!isRetry && socket.openedAt >= series.lastAt) {
      series.occasions++;
      series.lastAt = at;
    }
    return series;
  }
}

function unlessShutDown(shutdown: Shutdown | undefined, confirm: (count: number) => void): (count: number) => void {
  return (count) => (!shutdown || shutdown.wasRestart) && confirm(count);
}

class Unretried implements OpenVerdict {
  failures = 1;
  readonly attempts = new Set<ClientExchange>();
  private readonly failedAt = now();
  private readonly stopWaiting: () => void;

  constructor(
    failed: ClientExchange,
    private readonly traits: RetryTraits,
    private readonly confirm: (count: number) => void,
    private readonly all: Map<string, Unretried>,
    private readonly key: string,
  ) {
    this.stopWaiting = awaitRetry(failed, this.notice.bind(this));
    all.set(key, this);
  }

  look(): ReturnType<OpenVerdict['look']> {
    for (const attempt of this.attempts) {
      const { status, socket, writtenBefore } = attempt;
      const inFlight = attempt.previous !== null;
      const sentEnough = (socket?.bytesWritten ?? 0) - writtenBefore >= (this.traits.leastBytes ?? 0);
      // A refusal that is still in flight may yet break off as the first attempt did.
      if (status > 0 && status < (inFlight ? 400 : 500) && sentEnough) return 'cleared';
      if (!inFlight) this.attempts.delete(attempt);
    }
    return this.attempts.size > 0 ? 'mending' : 'stands';
  }

  close(upheld: boolean): void {
    this.stopWaiting();
    this.all.delete(this.key);
    if (upheld) this.confirm(this.failures);
  }

  private notice(attempt: ClientExchange): void {
    const { path = attempt.path, roundMs } = this.traits;
    const isNextRound = roundMs !== undefined && Math.abs(now() - this.failedAt - roundMs) < 0.15 * roundMs;
    if (path !== attempt.path || isNextRound) return;
    if (this.attempts.size >= MAX_ATTEMPTS) this.look();
    if (this.attempts.size < MAX_ATTEMPTS) this.attempts.add(attempt);
  }
}
