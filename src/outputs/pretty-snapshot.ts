// The snapshot that people read, on one screen: why are these sockets open, and what keeps the process alive?
import type { Section } from '../contract/rows';
import type { Snapshot } from '../contract/snapshot';
import { painter } from './colour';
import type { Style } from './pretty';
import { figure, sectionsOf, summaryOf } from './snapshot-rows';

/** The lines that the rows may take together, and the most that the lesser sections may. */
const ROOM = { all: 32, failures: 12, holders: 8, pools: 5 };

/** `more` says how to see the rows for which there is no room. */
export function formatSnapshot(snapshot: Snapshot, pid: number, style: Style, more: string): string {
  const { groups, failures, holders, pools } = sectionsOf(snapshot, style.cwd);
  const taken = Math.min(holders.rows.length, ROOM.holders) + Math.min(pools.rows.length, ROOM.pools);
  const left = ROOM.all - taken - Math.min(2 * failures.rows.length, ROOM.failures / 2);
  return [
    `socket-tracer: snapshot of process ${pid}: ${summaryOf(snapshot)}\n`,
    formatSection(groups, left, style, more),
    formatSection(failures, ROOM.failures, style, more),
    formatSection(holders, ROOM.holders, style, more),
    formatSection(pools, ROOM.pools, style, more),
  ].join('');
}

export function formatSection({ title, rows }: Section, room: number, { colour }: Style, more: string): string {
  if (rows.length === 0) return '';
  const paint = painter(colour);
  let used = 0;
  const shown = rows.filter(({ notes, isVital }) => (used += 1 + notes.length) <= room || isVital);
  const width = Math.max(...shown.map(({ count }) => count.length));
  const indent = ' '.repeat(width + 6);
  const lines = shown.flatMap(({ count, text, notes }) => [
    `  ${paint('yellow', count.padStart(width))}  ${text}`,
    ...notes.map((note) => indent + note),
  ]);
  if (shown.length < rows.length) lines.push(paint('dim', `  and ${figure(rows.length - shown.length)} more; ${more}`));
  return `\n${paint('bold', title)}\n${lines.join('\n')}\n`;
}
