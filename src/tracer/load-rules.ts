import type { Settings } from '../contract/settings';
import type * as Rules from '../rules/index';
import type { Rule } from '../rules/rule';

/** They are loaded when first wanted, which a process without sockets never does. */
export function loadRules(): typeof Rules {
  return require('../rules/index') as typeof Rules;
}

export function allRules(): readonly Rule[] {
  return loadRules().rules;
}

export function enabledRules({ rules, enable }: Settings): Rule[] {
  return rules ? allRules().filter(({ id, offByDefault }) => !offByDefault || enable.includes(id)) : [];
}

/** An ignored rule still runs, so that it hides the consequences of its fault, but it has no series. */
export function countedRules(settings: Settings): Rule[] {
  const everywhere = settings.ignore.filter(({ where, fingerprint }) => !where && !fingerprint).map(({ rule }) => rule);
  return enabledRules(settings).filter(({ id }) => !everywhere.includes(id) && !everywhere.includes('*'));
}
