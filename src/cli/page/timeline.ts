// Draws a socket's life from left to right: its events on a line, and below it a lane for each owner.
import type { TimelineEntry } from '../../contract/finding';
import { clip, duration } from '../../support/text';
import type { Timeline } from '../card';
import { html, svg } from './dom';
import { overlapOf, tenuresOf, type Holder, type Stretch, type Tenure } from './ownership';

const EVENTS_DRAWN = 32;
const WIDTH = 1040;
const NAMES_WIDTH = 96;
const MARGIN = 40;
const MIN_STEP = 44;
const CHARACTER_WIDTH = 7;
const LINE_Y = 42;
const LANE_HEIGHT = 28;
const BAR_HEIGHT = 20;
const FOOTER_HEIGHT = 22;

interface Layout {
  width: number;
  /** Where the lanes end. */
  bottom: number;
  x(index: number): number;
  y(holder: Holder): number;
}

export function drawTimeline(timeline: Timeline): HTMLElement {
  const entries = timeline.entries.slice(-EVENTS_DRAWN);
  const tenures = tenuresOf({ ...timeline, entries });
  const overlap = overlapOf(tenures);
  const holders = [...new Set(tenures.map(({ holder }) => holder))];
  holders.sort((a, b) => Number(a === 'pool') - Number(b === 'pool'));
  const layout = layOut(entries, holders);
  const size = { width: layout.width, height: layout.bottom + FOOTER_HEIGHT };
  const description = "The socket's events and owners over time. The table of events has the same in words.";
  const drawing = svg('svg', { ...size, role: 'img', 'aria-label': description }, [
    ...drawLane('socket', LINE_Y, layout),
    ...holders.flatMap((holder) =>
      drawLane(typeof holder === 'number' ? `request ${holder}` : holder, layout.y(holder), layout),
    ),
    ...(overlap ? [drawOverlap(overlap, layout)] : []),
    ...tenures.map((tenure) => drawBar(tenure, entries, layout)),
    ...entries.map((entry, index) => drawEvent(entry, index, layout)),
    ...entries.flatMap((_, index) => drawGap(entries, index, layout)),
  ]);
  // The style sheet has it start scrolled to its end, where the violation is.
  return html('div', { class: 'timeline', tabindex: 0 }, [drawing]);
}

/** Gaps grow with the logarithm of time, as one socket has events in the same millisecond and minutes apart. */
function layOut(entries: readonly TimelineEntry[], holders: readonly Holder[]): Layout {
  const weights = entries.map((_, index) => (index === 0 ? 0 : 4 + Math.log1p(gapBefore(entries, index))));
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  const room = WIDTH - NAMES_WIDTH - 2 * MARGIN;
  const spare = Math.max(0, room - MIN_STEP * (entries.length - 1));
  let position = NAMES_WIDTH + MARGIN + (total === 0 ? room : 0);
  const positions = weights.map((weight) => (position += weight && MIN_STEP + (spare * weight) / total));
  const width = Math.round(position + MARGIN);
  return {
    width,
    bottom: LINE_Y + LANE_HEIGHT * (holders.length + 0.5),
    x: (index) => positions[index] ?? (index < 0 ? NAMES_WIDTH : width),
    y: (holder) => LINE_Y + LANE_HEIGHT * (holders.indexOf(holder) + 1),
  };
}

function gapBefore(entries: readonly TimelineEntry[], index: number): number {
  const [before, after] = [entries[index - 1], entries[index]];
  const gap = before && after ? after.atMs - before.atMs : 0;
  return Math.min(Math.max(gap, 0), Number.MAX_SAFE_INTEGER);
}

function drawLane(name: string, y: number, { width }: Layout): SVGElement[] {
  return [
    svg('text', { class: 'name', x: 0, y }, [name]),
    svg('line', { class: 'lane', x1: NAMES_WIDTH, x2: width, y1: y, y2: y }),
  ];
}

function drawOverlap({ from, to }: Stretch, { x, bottom }: Layout): SVGElement {
  const top = LINE_Y + LANE_HEIGHT / 2;
  return svg('g', { class: 'overlap' }, [
    svg('rect', { x: x(from), y: top, width: x(to) - x(from), height: bottom - top + FOOTER_HEIGHT }),
    svg('text', { x: x(to) - 6, y: bottom + FOOTER_HEIGHT / 2 }, ['two owners at once']),
  ]);
}

function drawBar({ holder, from, to, late }: Tenure, entries: readonly TimelineEntry[], layout: Layout): SVGElement {
  const [x, y] = [layout.x(from), layout.y(holder)];
  const width = layout.x(to) - x;
  const kind = late ? 'late' : holder === 'pool' ? 'idle' : 'owner';
  const request = entries[from]?.text?.replace(/^(acquired by|received) /, '') ?? '';
  const label = { late: 'after its release', idle: 'idle', owner: request }[kind];
  return svg('g', { class: `bar ${kind}` }, [
    svg('title', {}, [label]),
    svg('rect', { x, y: y - BAR_HEIGHT / 2, width, height: BAR_HEIGHT, rx: 4 }),
    svg('text', { x: x + 8, y }, [clip(label, Math.floor((width - 12) / CHARACTER_WIDTH))]),
  ]);
}

function drawEvent({ atMs, event, text }: TimelineEntry, index: number, layout: Layout): SVGElement {
  const x = layout.x(index);
  const isViolation = event === 'violation';
  // Names take turns on two rows, so that neighbours do not collide.
  const nameY = LINE_Y - (index % 2 === 0 ? 18 : 32);
  return svg('g', { class: isViolation ? 'event violation' : 'event' }, [
    svg('title', {}, [`${atMs} ms: ${text ?? event}`]),
    svg('line', { x1: x, x2: x, y1: nameY + 8, y2: isViolation ? layout.bottom : LINE_Y }),
    svg('text', { x, y: nameY }, [clip(event, 12)]),
    svg('circle', { cx: x, cy: LINE_Y, r: isViolation ? 6 : 4 }),
  ]);
}

function drawGap(entries: readonly TimelineEntry[], index: number, { x }: Layout): SVGElement[] {
  const gap = gapBefore(entries, index);
  if (gap < 1) return [];
  return [svg('text', { class: 'gap', x: (x(index - 1) + x(index)) / 2, y: LINE_Y + 9 }, [duration(gap)])];
}
