// Calls the agent in a process. The inspector is entered at the first call, and left again between visits.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Agent, Call } from '../../contract/inspection';
import { messageOf } from '../../support/text';
import { CommandError } from '../errors';
import { whereItSpins } from './blocked';
import { Disconnected } from './devtools';
import { callOf, VITALS, type Vitals } from './expressions';
import { BLOCKED_MS, enter, within, type Entry } from './inspector';
import { Unreachable } from './refusals';
import { hasEnded, nameOfTarget, type Target } from './target';

const ANSWER_MS = 20_000;
/** Two commands at once may close the inspector under one another. */
const ATTEMPTS = 5;

export class Link {
  private entry: Entry | undefined;

  constructor(
    private readonly target: Target,
    readonly caller: string = randomUUID(),
  ) {}

  /** Each visit begins with this, which also shows that the event loop turns. */
  async vitals(): Promise<Vitals> {
    const name = nameOfTarget(this.target);
    const answer = await this.evaluate(VITALS, BLOCKED_MS);
    if (answer?.result === null) throw new CommandError(`${name} has ended.`);
    if (answer) return answer.result as Vitals;
    const frames = this.entry ? await whereItSpins(this.entry.devtools) : [];
    const where =
      frames.length > 0 ? 'It is running:' : 'It runs no JavaScript: it is in native code, or waits for a debugger.';
    throw new Unreachable(
      `the event loop of ${name} is blocked: it has not turned for ${BLOCKED_MS / 1000} s. ${where}`,
      frames,
    );
  }

  async call<Method extends keyof Agent>(
    method: Method,
    argument?: Call<Method>['argument'],
  ): Promise<Awaited<ReturnType<Agent[Method]>>> {
    const name = nameOfTarget(this.target);
    const expression = callOf({ caller: this.caller, id: randomUUID(), method, argument });
    const answer = await this.evaluate(expression, ANSWER_MS);
    if (typeof answer?.result === 'string') return JSON.parse(answer.result) as Awaited<ReturnType<Agent[Method]>>;
    throw new Unreachable(
      answer
        ? `the tracer is no longer in ${name}.`
        : `${name} gave no answer within ${ANSWER_MS / 1000} s. Its event loop may be blocked.`,
    );
  }

  /** Afterwards the inspector is open only if it was before. */
  async endVisit(): Promise<void> {
    const { entry } = this;
    this.entry = undefined;
    await entry?.leave();
  }

  private async evaluate(expression: string, ms: number): Promise<{ result: unknown } | undefined> {
    const name = nameOfTarget(this.target);
    for (let attempt = 1; ; attempt++) {
      this.entry ??= await enter(this.target);
      try {
        return await within(ms, this.entry.devtools.evaluate(expression));
      } catch (error) {
        if (!(error instanceof Disconnected))
          throw new Unreachable(`the tracer failed in ${name}: ${messageOf(error)}`);
        await this.endVisit();
        await sleep(100 + Math.random() * 200);
        if (error.isExit || hasEnded(this.target)) throw new CommandError(`${name} has ended.`);
        if (attempt === ATTEMPTS) throw new Unreachable(`the inspector of ${name} keeps being closed.`);
      }
    }
  }
}
