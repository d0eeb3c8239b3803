// One line for each of the first findings, so that the page opens with what matters on one screen.
import type { Card } from '../card';
import { html } from './dom';
import { reveal } from './finding';

const ROWS = 15;
const HEADINGS = ['rule', 'severity', 'place', 'count', 'first seen', 'last seen'];

export function drawOverview(cards: readonly Card[]): HTMLElement {
  const headings = HEADINGS.map((text) =>
    html('th', { scope: 'col', class: text === 'count' ? 'number' : '' }, [text]),
  );
  const rows = cards.slice(0, ROWS).map(drawRow);
  const more = cards.length > ROWS ? [html('p', { class: 'remark' }, [`and ${cards.length - ROWS} more below`])] : [];
  return html('nav', { class: 'panel overview', 'aria-label': 'Overview' }, [
    html('table', {}, [html('thead', {}, [html('tr', {}, headings)]), html('tbody', {}, rows)]),
    ...more,
  ]);
}

function drawRow(card: Card): HTMLElement {
  const link = html('button', { type: 'button' }, [card.rule]);
  link.addEventListener('click', () => reveal(card));
  return html('tr', { class: card.severity }, [
    html('td', {}, [link]),
    html('td', {}, [card.severity]),
    html('td', { class: 'where', title: card.place }, [html('bdi', { dir: 'ltr' }, [card.place])]),
    html('td', { class: 'number' }, [card.count.toLocaleString('en')]),
    ...card.times.map((time) => html('td', {}, [time.replace(/^([\d-]+)T([\d:]+)(?:\.\d+)?Z$/, '$1 $2 UTC')])),
  ]);
}
