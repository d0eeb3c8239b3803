// The thread's one tracer: probes, model, rules, findings and outputs, put together.
import type { Failure } from '../contract/failure';
import type { Finding } from '../contract/finding';
import type { Settings } from '../contract/settings';
import { clock, MOMENT_MS } from '../model/clock';
import { lives, type LifeObserver } from '../model/life-observer';
import { Sweep } from '../model/sweep';
import { keepLongTimelines } from '../model/timeline';
import { flushStderr } from '../outputs/stderr';
import { hookForRules, noticeCrash, startProbes } from '../probes';
import type { Rule } from '../rules/rule';
import { closeWindow, keepWindowOpen } from '../stacks/async-window';
import { takeEveryStack } from '../stacks/budget';
import { apiGlobals } from '../support/active-span';
import { clearTimeout, now, RealDate, setImmediate, setTimeout } from '../support/clock';
import { Part } from '../support/health';
import { keepingLastMatch } from '../support/last-match';
import { Dispatch } from './dispatch';
import { overrideExitCode, type ExitCode } from './exit-code';
import type { FailureReporting } from './failure-reporting';
import { countedRules, enabledRules } from './load-rules';
import { observeEnd } from './process-end';
import type { Listener } from './publisher';
import type { Reporting, Verdict } from './reporting';
import { RunReceipt } from './run-receipt';
import { wantsSpans, type Env } from './settings';
import { Shortage } from './shortage';
import type { TelemetryFeed } from './telemetry-feed';
import { observeTestWorker, runsTests } from './test-runners';

/** On loopback, a close reaches the other side and comes back within this many turns of the event loop. */
const SETTLING_TURNS = 3;
const MOMENT_STEP_MS = 5;
/** A script that ends sooner and exports nothing does not load that code. */
const TELEMETRY_DELAY_MS = 23;
/** A handler of uncaught errors may take this long to flush its logs before it exits. */
const LAST_WORDS_MS = 10_000;

export class ThreadTracer {
  readonly listeners = { finding: new Set<Listener<Finding>>(), failure: new Set<Listener<Failure>>() };
  private readonly part = new Part('the tracer');
  private readonly started = { at: now(), date: RealDate.now() };
  private feed: TelemetryFeed | undefined;
  private readonly telemetryTimer = setTimeout(
    () => this.part.attempt(() => this.tickTelemetry()),
    TELEMETRY_DELAY_MS,
  ).unref();
  private reporting: Reporting | undefined;
  private failureReporting: FailureReporting | undefined;
  /** The latest uncaught error, which the program has a handler for. */
  private uncaught: { error: unknown; at: number } | undefined;
  private readonly dispatch = new Dispatch((rule) => ({
    report: (violation) => this.startReporting().report(rule, violation),
    draft: (violation) => this.startReporting().draft(rule, violation),
    reportsOn: (subject) => this.reporting?.reportsOn(subject) ?? [],
  }));
  private readonly sweep = new Sweep(() => this.tick());
  private readonly shortage = new Shortage(this.sweep, (wanted, judge) => this.askOnly(wanted, judge));
  private readonly receipt: RunReceipt | null;
  private readonly stops: (() => void)[];
  private exitCode: ExitCode | undefined;
  private stopSignal: (() => void) | undefined;
  private hasFound = false;
  private loopRanEmpty = false;
  private exiting = false;

  constructor(
    private settings: Settings,
    private readonly env: Env,
  ) {
    this.configure(settings);
    this.receipt = RunReceipt.ifUnderRun(env);
    lives.observer = this.lifeObserver();
    this.stops = [
      startProbes(),
      observeEnd({
        beforeExit: () => this.onBeforeExit(),
        exit: (code) => this.onExit(code),
        crash: (error) => this.onCrash(error),
      }),
      observeTestWorker({ isIdle: () => this.receipt?.idle(), testsAreOver: () => this.afterTests() }),
    ];
  }

  configure(settings: Settings): void {
    this.settings = settings;
    this.dispatch.enable(() => enabledRules(settings));
    hookForRules(settings.rules);
    this.feed?.configure(settings);
    this.reporting?.configure(settings);
    this.sweep.setPatience(settings.patienceMs);
    takeEveryStack(settings.stacks !== 'auto');
    keepWindowOpen(settings.stacks === 'async');
    keepLongTimelines(wantsSpans(settings));
    this.releaseProcess();
    if (settings.exitCode) {
      this.exitCode = overrideExitCode(settings.exitCode);
      if (this.hasFound) this.exitCode.noteFinding();
    }
    if (settings.snapshotSignal) {
      const { printSnapshotOn } = require('./snapshot') as typeof import('./snapshot');
      this.stopSignal = printSnapshotOn(settings.snapshotSignal, settings.console, () => this.failures());
    }
  }

  findings(): Finding[] {
    return this.reporting?.findings() ?? [];
  }

  failures(): Failure[] {
    return this.startFailureReporting().failures();
  }

  explain(error: unknown): Failure | null {
    return this.failureReporting?.explain(error) ?? null;
  }

  takeUnverified(): Verdict {
    return this.reporting?.takeUnverified() ?? { findings: [], report: '' };
  }

  /** Gives pending closes a moment, and then reports whatever still stands still. */
  async settle(): Promise<void> {
    for (let turn = 0; turn < SETTLING_TURNS; turn++) await new Promise((resolve) => setImmediate(resolve));
    const startedAt = now();
    this.sweep.runNow();
    const awakeAtStart = clock.awakeMs;
    while (clock.inDoubt && now() - startedAt < MOMENT_MS) {
      await new Promise((resolve) => setTimeout(resolve, MOMENT_STEP_MS));
      this.sweep.runNow();
    }
    this.sweepLast(clock.inDoubt ? (clock.awakeMs - awakeAtStart) / 2 : 0);
  }

  stop(): void {
    this.part.attempt(() => this.finish('stop'));
    for (const stop of this.stops) stop();
    this.shortage.stop();
    this.sweep.stop();
    closeWindow();
    this.dispatch.enable(() => []);
    lives.observer = null;
    clearTimeout(this.telemetryTimer);
    // A finding has been made, and the exit code is to say so.
    if (this.hasFound) this.exitCode = undefined;
    this.releaseProcess();
  }

  private get telemetry(): TelemetryFeed {
    if (this.feed) return this.feed;
    const { TelemetryFeed } = require('./telemetry-feed') as typeof import('./telemetry-feed');
    return (this.feed = new TelemetryFeed(this.settings, this.env, this.started, () => countedRules(this.settings)));
  }

  private get mayExport(): boolean {
    if (this.feed || this.settings.otel === 'own' || apiGlobals()) return true;
    return Object.keys(this.env).some((name) => name.startsWith('OTEL_'));
  }

  private tickTelemetry(): void {
    this.telemetry.tell((output) => output.tick());
  }

  private startReporting(): Reporting {
    if (this.reporting) return this.reporting;
    const { Reporting } = require('./reporting') as typeof import('./reporting');
    const occurred = (): boolean => {
      this.hasFound = true;
      this.exitCode?.noteFinding();
      // No later flush will come for what happens in the program's own 'exit' listeners.
      return this.exiting;
    };
    const { listeners, telemetry, receipt } = this;
    return (this.reporting = new Reporting(
      { listeners: listeners.finding, telemetry, occurred, receipt },
      this.settings,
    ));
  }

  private startFailureReporting(): FailureReporting {
    if (this.failureReporting) return this.failureReporting;
    const { FailureReporting } = require('./failure-reporting') as typeof import('./failure-reporting');
    return (this.failureReporting = new FailureReporting({
      listeners: this.listeners.failure,
      telemetry: this.telemetry,
      receipt: this.receipt,
      settings: () => this.settings,
      publisher: () => this.startReporting().publisher,
    }));
  }

  private lifeObserver(): LifeObserver {
    return {
      wantsSpans: () => wantsSpans(this.settings),
      closed: (socket, at) => this.telemetry.closed(socket, at),
      failed: (end) => (this.failureReporting ?? keepingLastMatch(() => this.startFailureReporting())).add(end),
      overdue: () => this.startFailureReporting().noticeOverdue(),
      errored: (socket, code) => {
        this.telemetry.errored(socket, code);
        this.shortage.socketFailed(code);
        if (socket.dials > 0 && !socket.established) this.receipt?.dialFailed();
      },
    };
  }

  private tick(): void {
    this.failureReporting?.tick();
    this.reporting?.tick();
    flushStderr();
    this.shortage.tick();
    this.receipt?.tick();
    this.tickTelemetry();
  }

  private sweepLast(patienceMs: number): void {
    this.sweep.runNow(patienceMs);
    this.reporting?.stopWaiting();
    this.flush();
  }

  private flush(): void {
    this.reporting?.flush();
    flushStderr();
  }

  /** Runs `judge` with only some of the rules listening. Returns whether they found something new. */
  private askOnly(wanted: (rule: Rule) => boolean, judge: () => void): boolean {
    const known = this.findings().length;
    this.dispatch.enable(() => enabledRules(this.settings).filter(wanted));
    try {
      judge();
    } finally {
      this.dispatch.enable(() => enabledRules(this.settings));
    }
    this.flush();
    return this.findings().length > known;
  }

  private async afterTests(): Promise<void> {
    try {
      await this.settle();
      this.failureReporting?.flush();
      this.sign();
    } catch (error) {
      this.part.fail(error);
    }
  }

  private finish(reason: 'exit' | 'stop'): void {
    // With nothing left to run, whatever waits would wait for ever. After any other process.exit() that is not known.
    const isOver = reason === 'exit' && (this.loopRanEmpty || (this.sweep.isNeeded && runsTests()));
    if (reason === 'exit') this.shortage.atExit();
    this.failureReporting?.flush();
    this.sweepLast(isOver ? 0 : clock.patienceMs);
    // A warning may be waiting for standard error too.
    if (!flushStderr()) this.startReporting();
    this.reporting?.publisher.close(reason === 'exit');
    this.sign();
    if (this.mayExport) this.telemetry.close();
  }

  private sign(): void {
    this.receipt?.checked((file) => !this.hasFound || this.reporting?.publisher.hasWrittenAllTo(file) === true);
  }

  private releaseProcess(): void {
    this.exitCode?.stop();
    this.stopSignal?.();
    this.exitCode = this.stopSignal = undefined;
  }

  private onBeforeExit(): void {
    this.loopRanEmpty = true;
    // This runs only if a listener gives the loop more to do.
    setImmediate(() => (this.loopRanEmpty = false)).unref();
    this.part.attempt(() => {
      this.flush();
      if (this.mayExport) this.tickTelemetry();
    });
  }

  private onCrash(error: unknown): void {
    this.part.attempt(() => {
      noticeCrash(error);
      this.reporting?.catchUp();
      const isHandled = process.listenerCount('uncaughtException') > 0 || process.hasUncaughtExceptionCaptureCallback();
      if (!isHandled) this.failureReporting?.explainCrash(error);
      else if (this.failureReporting) this.uncaught = { error, at: now() };
    });
  }

  private onExit(code: unknown): void {
    const { uncaught } = this;
    this.uncaught = undefined;
    if (uncaught && code && now() - uncaught.at < LAST_WORDS_MS)
      this.part.attempt(() => this.failureReporting?.explainCrash(uncaught.error));
    if (!this.exiting) this.part.attempt(() => this.finish('exit'));
    this.exiting = true;
  }
}
