import type { Row, Section } from '../../contract/rows';
import type { SnapshotCard } from '../card';
import { html } from './dom';

const FIRST_ROWS = 8;
const BATCH = 200;

export function drawSnapshot({ pid, summary, sections, remarks }: SnapshotCard): HTMLElement {
  return html('section', { class: 'panel snapshot' }, [
    html('div', {}, [html('h2', {}, [`Snapshot of process ${pid}`]), html('span', { class: 'note' }, [summary])]),
    ...sections.flatMap(drawSection),
    ...remarks.map((remark) => html('p', { class: 'remark' }, [remark])),
  ]);
}

export function drawSection({ title, rows }: Section): HTMLElement[] {
  const table = html('table');
  const more = html('button', { type: 'button' });
  const add = (count: number): void => {
    table.append(...rows.slice(table.childElementCount, table.childElementCount + count).map(drawRow));
    const left = rows.length - table.childElementCount;
    more.hidden = left === 0;
    more.textContent = `Show ${Math.min(left, BATCH)} more of ${left}`;
  };
  add(Math.max(FIRST_ROWS, rows.findLastIndex(({ isVital }) => isVital) + 1));
  more.addEventListener('click', () => add(BATCH));
  return [html('h3', {}, [title]), table, more];
}

function drawRow({ count, text, notes }: Row): HTMLElement {
  return html('tr', {}, [
    html('th', { scope: 'row' }, [count]),
    html('td', {}, [text, ...notes.map((note) => html('div', { class: 'note' }, [note]))]),
  ]);
}
