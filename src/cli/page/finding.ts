import { plural } from '../../support/text';
import type { Card, CardFrame } from '../card';
import { html } from './dom';
import { drawTimeline } from './timeline';

const drawn = new WeakMap<Card, HTMLDetailsElement>();

/** Opens a finding and brings it into view. */
export function reveal(card: Card): void {
  const finding = drawn.get(card);
  if (!finding?.isConnected) return;
  finding.open = true;
  finding.querySelector('summary')?.focus();
  finding.scrollIntoView();
}

/** Its body is drawn when it is first opened. */
export function drawFinding(card: Card, open: boolean): HTMLElement {
  const summary = html('summary', {}, [
    html('span', { class: 'message' }, [card.message]),
    html('span', { class: 'count' }, [plural(card.count, 'time')]),
    html('code', { class: 'place' }, [card.place]),
    html('span', { class: 'package' }, [card.package]),
  ]);
  const finding = html('details', open ? { open: '' } : {}, [summary]);
  if (open) finding.append(drawBody(card));
  else finding.addEventListener('toggle', () => finding.append(drawBody(card)), { once: true });
  drawn.set(card, finding);
  return finding;
}

function drawBody(card: Card): HTMLElement {
  const caption = card.socket ? [html('code', { class: 'socket' }, [card.socket])] : [];
  const timeline = card.timeline.entries.length > 0 ? [drawTimeline(card.timeline)] : [];
  return html('div', { class: 'body' }, [
    html('p', { class: 'hint' }, [card.hint]),
    ...card.notes.map((note) => html('p', { class: 'advice' }, [note])),
    html('div', { class: 'steps' }, card.nextSteps.map(drawStep)),
    ...caption,
    ...timeline,
    html('div', { class: 'columns' }, [
      html('div', {}, card.stacks.flatMap(drawStack)),
      html('div', {}, drawEvents(card)),
    ]),
    html(
      'dl',
      {},
      card.facts.map(([name, value]) => html('div', {}, [html('dt', {}, [name]), html('dd', {}, [value])])),
    ),
  ]);
}

function drawStep([label, command]: Card['nextSteps'][number]): HTMLElement {
  const code = html('code', {}, [command]);
  const copy = html('button', { type: 'button', 'aria-label': `Copy ${command}` }, ['Copy']);
  copy.addEventListener('click', () => {
    // A page that is served without TLS has no clipboard, and the selection is then what is left.
    getSelection()?.selectAllChildren(code);
    (navigator.clipboard as Clipboard | undefined)?.writeText(command).then(
      () => (copy.textContent = 'Copied'),
      () => (copy.textContent = 'Selected'),
    );
  });
  return html('div', {}, [html('span', { class: 'note' }, [label]), code, copy]);
}

function drawStack({ label, frames, count }: Card['stacks'][number]): HTMLElement[] {
  return [
    html('h3', {}, [count > 1 ? `${label} (${count} with this stack)` : label]),
    html('ol', { class: 'stack' }, frames.map(drawFrame)),
  ];
}

function drawFrame({ text, package: owner, kind }: CardFrame): HTMLElement {
  return html('li', { class: kind }, [
    text,
    ...(owner ? [' ', html('span', { class: 'package' }, [owner])] : []),
    ...(kind === 'culprit' ? [' ', html('mark', {}, ['culprit'])] : []),
  ]);
}

function drawEvents({ timeline: { entries } }: Card): HTMLElement[] {
  if (entries.length === 0) return [];
  const rows = entries.map(({ atMs, event, text }) =>
    html('tr', event === 'violation' ? { class: 'violation' } : {}, [
      html('th', { scope: 'row' }, [`${atMs} ms`]),
      html('td', {}, [text ?? event]),
    ]),
  );
  return [html('h3', {}, ['events']), html('table', {}, rows)];
}
