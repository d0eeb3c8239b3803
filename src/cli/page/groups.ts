// The findings under their rules, a batch at a time so that thousands stay quick.
import type { Card } from '../card';
import { html } from './dom';
import { drawFinding } from './finding';

const BATCH = 50;
const OPEN_ALL_UP_TO = 10;

export function groupBy(
  cards: readonly Card[],
  field: 'rule' | 'severity' | 'package' | 'file',
): Map<string, [Card, ...Card[]]> {
  const groups = new Map<string, [Card, ...Card[]]>();
  for (const card of cards) {
    const group = groups.get(card[field]);
    if (group) group.push(card);
    else groups.set(card[field], [card]);
  }
  return groups;
}

export function drawGroups(cards: readonly Card[], opensAll: boolean): HTMLElement {
  const startsOpen = (card: Card): boolean => opensAll || cards.length <= OPEN_ALL_UP_TO || card === cards[0];
  const groups = [...groupBy(cards, 'rule').values()].map((group) =>
    drawGroup(group, startsOpen, opensAll ? Infinity : BATCH),
  );
  return html('div', {}, groups);
}

function drawGroup(cards: [Card, ...Card[]], startsOpen: (card: Card) => boolean, batchSize: number): HTMLElement {
  const [{ rule, ruleSummary, severity }] = cards;
  const list = html('div');
  const more = html('button', { type: 'button' });
  const addBatch = (): HTMLElement | undefined => {
    const shown = list.childElementCount;
    const batch = cards.slice(shown, shown + batchSize).map((card) => drawFinding(card, startsOpen(card)));
    for (const finding of batch) list.append(finding);
    const left = cards.length - list.childElementCount;
    more.hidden = left === 0;
    more.textContent = `Show ${Math.min(left, BATCH)} more of ${left}`;
    return batch[0];
  };
  addBatch();
  more.addEventListener('click', () => addBatch()?.querySelector('summary')?.focus());
  return html('section', { class: severity }, [
    html('div', { class: 'rule' }, [
      html('h2', {}, [rule]),
      html('span', { class: 'severity' }, [severity]),
      html('p', {}, [ruleSummary]),
    ]),
    list,
    more,
  ]);
}
