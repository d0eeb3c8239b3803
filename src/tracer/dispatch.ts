// Joins the enabled rules to the model's events. It is done once, so that an event costs only its handlers.
import { clock } from '../model/clock';
import { events, type Events } from '../model/events';
import type { Rule } from '../rules/rule';
import type { Findings } from '../rules/violation';
import { upsert } from '../support/collections';
import { Part } from '../support/health';
import { keepingLastMatch } from '../support/last-match';
import { loadRules } from './load-rules';

type Handler = (a: unknown, b: unknown, c: unknown) => unknown;

interface Created {
  part: Part;
  handlers: Partial<Events>;
}

export class Dispatch {
  /** A rule keeps its state when the settings change. */
  private readonly created = new Map<Rule, Created>();

  constructor(private readonly findingsFor: (rule: Rule) => Findings) {}

  /** The rules are asked for at the first event, which spares the start their compilation. */
  enable(rules: () => readonly Rule[]): void {
    for (const event of Object.keys(events) as (keyof Events)[]) {
      const handlers = events as Record<keyof Events, Handler>;
      handlers[event] = (a, b, c) => (handlers[event] = keepingLastMatch(() => this.join(rules(), event)))(a, b, c);
    }
  }

  private join(rules: readonly Rule[], event: keyof Events): Handler {
    const listening = rules.filter(({ hears }) => hears.includes(event));
    if (listening.length === 0) return () => false;
    const created = listening.map((rule) => upsert(this.created, rule, () => this.create(rule)));
    return callAll(created.map(({ part, handlers }) => ({ part, handler: handlers[event] as Handler })));
  }

  private create(rule: Rule): Created {
    const findings = this.findingsFor(rule);
    const handlers = rule.create(findings.report, new (loadRules().Engine)(clock, findings));
    return { part: new Part(`the rule ${rule.id}`), handlers };
  }
}

/** The result is true if any handler's is, which is how a rule asks the sweep to come again. */
function callAll(handlers: { part: Part; handler: Handler }[]): Handler {
  const call: Handler = (a, b, c) => {
    let wanted = false;
    for (const { part, handler } of handlers) {
      try {
        if (part.on && handler(a, b, c) === true) wanted = true;
      } catch (error) {
        part.fail(error);
      }
    }
    return wanted;
  };
  return (a, b, c) => keepingLastMatch(() => call(a, b, c));
}
