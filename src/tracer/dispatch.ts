// Joins the enabled rules to the model's events. It is done once, so that an event costs only its handlers.
import { clock } from '../model/clock';
import { events, routeEvents, type Events } from '../model/events';
import type { Rule } from '../rules/rule';
import type { Findings } from '../rules/violation';
import { upsert } from '../support/collections';
import { Part } from '../support/health';
import { keepingLastMatch } from '../support/last-match';
import { loadRules } from './load-rules';

type Handler = (a: unknown, b: unknown, c: unknown) => unknown;

export class Dispatch {
  /** A rule keeps its state when the settings change. */
  private readonly created = new Map<Rule, { part: Part; handlers: Partial<Events> }>();

  constructor(private readonly findingsFor: (rule: Rule) => Findings) {}

  /** The rules are asked for at the first event, which spares the start their compilation. */
  enable(rules: () => readonly Rule[]): void {
    const first = (event: keyof Events): Handler => {
      return (a, b, c) => {
        keepingLastMatch(() => this.route(rules()));
        return (events[event] as Handler)(a, b, c);
      };
    };
    routeEvents(Object.fromEntries((Object.keys(events) as (keyof Events)[]).map((event) => [event, first(event)])));
  }

  private create(rule: Rule): Partial<Events> {
    const findings = this.findingsFor(rule);
    return rule.create(findings.report, new (loadRules().Engine)(clock, findings));
  }

  private route(rules: readonly Rule[]): void {
    const listening = new Map<string, { part: Part; handler: Handler }[]>();
    for (const rule of rules) {
      const { part, handlers } = upsert(this.created, rule, () => ({
        part: new Part(`the rule ${rule.id}`),
        handlers: this.create(rule),
      }));
      for (const [event, handler] of Object.entries(handlers)) {
        upsert(listening, event, () => []).push({ part, handler: handler as Handler });
      }
    }
    routeEvents(Object.fromEntries(Array.from(listening, ([event, handlers]) => [event, callAll(handlers)])));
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
