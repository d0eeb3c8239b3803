// What `socket-tracer inspect` runs inside the inspected process. It only answers: it opens no connection and no port.
import {
  AGENT,
  type Agent,
  type Call,
  type Greeting,
  type News,
  type Request,
  type Step,
} from '../contract/inspection';
import type { Work } from '../model/slices';
import { thisProject } from '../snapshot/project';
import { clearTimeout, setImmediate, setTimeout } from '../support/clock';
import { upsert } from '../support/collections';
import { keepingLastMatch } from '../support/last-match';
import { ownTracer, residentTracer, type Observer } from './observer';

const SLICE_SECONDS = 0.008;
const STEP_SECONDS = 1;
const SOCKETS_PER_STEP = 500;
const OVERTIME_MS = 60_000;

const home = require('node:diagnostics_channel') as object;
/** Commands that overlap share one agent, since hooks that lie on one another can only come off in order. */
const visitors = new Map<string, Visitor>();

/** Undefined if the agent has left that caller. */
export async function answer(call: Call): Promise<string | undefined> {
  if (call.method !== 'begin' && !visitors.has(call.caller)) return undefined;
  const visitor = upsert(visitors, call.caller, () => new Visitor(call.caller));
  Reflect.defineProperty(home, Symbol.for(AGENT), { value: answer, configurable: true });
  // The inspector has interrupted the program at any point.
  await nextTurn();
  return JSON.stringify(await visitor.reply(call));
}

function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

class Visitor implements Agent {
  private observer: Observer | undefined;
  private last: { id: string; reply: unknown } | undefined;
  private deadline: NodeJS.Timeout | undefined;
  private readonly warnings: string[] = [];
  private snapshot: Work | undefined;
  private nextStep: Step | undefined;
  private answer: unknown;

  constructor(private readonly caller: string) {}

  reply({ id, method, argument }: Call): unknown {
    if (this.last?.id === id) return this.last.reply;
    this.leaveIn(OVERTIME_MS);
    this.last = { id, reply: keepingLastMatch(() => this[method](argument as never)) };
    return this.last.reply;
  }

  begin(request: Request): Greeting {
    this.observer = residentTracer(request) ?? ownTracer(request, (warning) => this.warnings.push(warning));
    return { traced: this.observer.traced, project: thisProject() };
  }

  /** The event loop turns between slices. The tracer's own slices are too short to get through in a busy process. */
  async step(answer: unknown): Promise<Step> {
    [this.answer, this.nextStep] = [answer, undefined];
    for (const until = process.uptime() + STEP_SECONDS; process.uptime() < until;) {
      const step = keepingLastMatch(() => this.slice());
      if (step) return step;
      await nextTurn();
    }
    return { working: true };
  }

  collect(awayMs: number): News {
    this.leaveIn(awayMs + OVERTIME_MS);
    return { findings: this.observer?.findings() ?? [], warnings: this.warnings.splice(0) };
  }

  stop(): News {
    const { observer } = this;
    this.observer = undefined;
    observer?.stop();
    return { findings: observer?.findings() ?? [], warnings: this.warnings.splice(0) };
  }

  leave(): null {
    clearTimeout(this.deadline);
    visitors.delete(this.caller);
    if (visitors.size === 0) Reflect.deleteProperty(home, Symbol.for(AGENT));
    try {
      this.snapshot?.return();
      this.stop();
    } catch {
      // Nobody is left to tell, and the program must not get it.
    }
    return null;
  }

  private slice(): Step | undefined {
    if (!this.observer) throw new Error('the command has gone');
    const work = (this.snapshot ??= this.takeSnapshot(this.observer));
    // Unlike the other clocks, this one is not stopped by fake timers.
    const until = process.uptime() + SLICE_SECONDS;
    while (this.snapshot && !this.nextStep && process.uptime() < until) if (work.next().done) this.snapshot = undefined;
    return this.nextStep;
  }

  private *takeSnapshot(observer: Observer): Work {
    const { sockets, ...rest } = yield* observer.snapshot((question) => this.send({ question }) as Work<never>);
    for (let sent = 0; sent < sockets.length; sent += SOCKETS_PER_STEP)
      yield* this.send({ sockets: sockets.slice(sent, sent + SOCKETS_PER_STEP) });
    this.nextStep = { snapshot: { sockets: [], ...rest } };
  }

  private *send(step: Step): Work<unknown> {
    this.nextStep = step;
    yield;
    return this.answer;
  }

  private leaveIn(ms: number): void {
    clearTimeout(this.deadline);
    this.deadline = setTimeout(() => this.leave(), ms).unref();
  }
}
