// The script of the HTML report. It runs in the browser.
import type { Card, Page } from '../card';
import { html } from './dom';
import { createFilters } from './filters';
import { drawGroups } from './groups';
import { drawOverview } from './overview';
import { drawSection, drawSnapshot } from './snapshot';

const dataOf = (id: string): unknown => JSON.parse(document.getElementById(id)?.textContent ?? '[]');
const cards = dataOf('cards') as Card[];
const [{ isClean, remarks, failures, snapshots }] = dataOf('page') as [Page];
const panels = [
  ...(failures.rows.length > 0 ? [html('section', { class: 'panel snapshot failures' }, drawSection(failures))] : []),
  ...snapshots.map(drawSnapshot),
];
const main = html('main');

if (remarks.length > 0)
  document.body.append(
    html(
      'ul',
      { class: 'remarks' },
      remarks.map((remark) => html('li', {}, [remark])),
    ),
  );
if (cards.length === 0)
  main.append(...(isClean ? [html('p', { class: 'empty' }, ['No rule was broken.'])] : []), ...panels);
else document.body.append(...drawFindings());
document.body.append(main);

/** Fills `main`, and returns what goes above it. */
function drawFindings(): HTMLElement[] {
  const status = html('p', { role: 'status' });
  const overview = html('div');
  let shown: readonly Card[] = cards;
  const show = (matching: readonly Card[], opensAll: boolean = false): void => {
    shown = matching;
    status.textContent = `${matching.length} of ${cards.length}`;
    const nothing = html('p', { class: 'empty' }, ['No finding matches these filters.']);
    overview.replaceChildren(...(matching.length > 0 ? [drawOverview(matching)] : []));
    main.replaceChildren(matching.length > 0 ? drawGroups(matching, opensAll) : nothing);
  };
  const openAll = html('button', { type: 'button' }, ['Open all']);
  openAll.addEventListener('click', () => show(shown, true));
  window.addEventListener('beforeprint', () => show(shown, true));
  // The style sheet acts on this box.
  const nodeFrames = html('label', {}, [html('input', { id: 'node-frames', type: 'checkbox' }), " Node's frames"]);
  return [
    html('div', { role: 'search' }, [...createFilters(cards, show), openAll, nodeFrames, status]),
    overview,
    ...panels,
  ];
}
