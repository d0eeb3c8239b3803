// The filters. Their values live in the address, so that a reload, Back and a link that is passed on all keep them.
import type { Card } from '../card';
import { html } from './dom';
import { groupBy } from './groups';

const MENUS = { rule: 'Rule', severity: 'Severity', package: 'Package', file: 'File' } as const;

export type Field = keyof typeof MENUS;

const FIELDS = Object.keys(MENUS) as Field[];

/** The labelled controls. `onChange` gets the cards that pass them all, at once and after each change. */
export function createFilters(cards: readonly Card[], onChange: (matching: Card[]) => void): HTMLElement[] {
  // A browser would fill in the values of the last visit, and tell no script.
  const menus = FIELDS.map((field) => [field, html('select', { id: field, autocomplete: 'off' })] as const);
  const search = html('input', {
    id: 'search',
    type: 'search',
    placeholder: 'file, peer, message',
    autocomplete: 'off',
  });
  const clear = html('button', { type: 'button' }, ['Clear filters']);

  const apply = (wanted: URLSearchParams): void => {
    const words = (wanted.get('search') ?? '').toLowerCase().split(/\s+/);
    const found = cards.filter((card) => words.every((word) => searchableText(card).includes(word)));
    const passing = (fields: Field[]): Card[] =>
      found.filter((card) => fields.every((field) => (wanted.get(field) ?? card[field]) === card[field]));
    // Each menu counts what a choice in it would give.
    for (const [field, menu] of menus)
      fill(menu, passing(FIELDS.filter((other) => other !== field)), field, wanted.get(field));
    search.value = wanted.get('search') ?? '';
    clear.disabled = wanted.toString() === '';
    onChange(passing(FIELDS));
  };
  const choose = (values: [string, string][]): void => {
    const wanted = new URLSearchParams(values.filter(([, value]) => value !== ''));
    apply(wanted);
    try {
      history.replaceState(null, '', `#${wanted.toString()}`);
    } catch {
      // A viewer of build artefacts may show the page in a sandbox.
    }
  };
  const controls = [...menus.map(([, menu]) => menu), search];
  for (const control of controls)
    control.addEventListener('input', () => choose(controls.map(({ id, value }) => [id, value])));
  clear.addEventListener('click', () => choose([]));
  const restore = (): void => apply(new URLSearchParams(location.hash.slice(1)));
  window.addEventListener('hashchange', restore);
  restore();

  const labels: Record<string, string> = { ...MENUS, search: 'Search' };
  return [
    ...controls.map((control) =>
      html('div', {}, [html('label', { for: control.id }, [labels[control.id] ?? '']), control]),
    ),
    clear,
  ];
}

function fill(menu: HTMLSelectElement, cards: readonly Card[], field: Field, chosen: string | null): void {
  const counts = new Map(Array.from(groupBy(cards, field), ([value, { length }]) => [value, length]));
  if (chosen !== null && !counts.has(chosen)) counts.set(chosen, 0);
  const options = [...counts]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([value, count]) => html('option', { value }, [`${value} (${count})`]));
  menu.replaceChildren(html('option', { value: '' }, ['All']));
  for (const option of options) menu.append(option);
  menu.value = chosen ?? '';
}

const searchable = new WeakMap<Card, string>();

/** Of the frames only the culprit's, since a file such as the server's is on every stack. */
function searchableText(card: Card): string {
  const { rule, severity, place, message, socket, facts } = card;
  const text =
    searchable.get(card) ??
    [rule, severity, card.package, place, message, socket, ...facts.map(([, value]) => value)].join('\n').toLowerCase();
  searchable.set(card, text);
  return text;
}
