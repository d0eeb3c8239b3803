// The report that people read: what broke, who did it, who had the socket before, and what to change.
import { isAbsolute, relative } from 'node:path';
import type { Finding, Frame, SocketInfo } from '../contract/finding';
import { upsert } from '../support/collections';
import { plural, printable } from '../support/text';
import { painter, type Paint } from './colour';

const FRAMES_SHOWN = 3;
const EVENTS_SHOWN = 8;
const WIDTH = 100;

export interface Style {
  colour: boolean;
  /** Paths under this folder are shown relative to it. */
  cwd: string;
}

export function formatFinding(finding: Finding, { colour, cwd }: Style): string {
  const paint = painter(colour);
  const times = finding.count > 1 ? ` (${finding.count} times)` : '';
  const sections = [
    [
      ...wrap(finding.message),
      ...(finding.socket ? [paint('dim', formatSocket(finding.socket))] : []),
      ...(finding.culprit?.package ? [`in package ${paint('bold', packageOf(finding.culprit))}`] : []),
    ],
    formatStacks(finding, cwd, paint),
    formatTimeline(finding).map((line) => paint('dim', line)),
    [
      ...wrap(finding.hint).map((line) => paint('green', line)),
      ...nextStepsOf(finding).map(([label, command]) => `${label}: ${command}`),
    ],
  ].filter((lines) => lines.length > 0);
  const body = sections.map((lines) => lines.map((line) => `  ${line}\n`).join('')).join('\n');
  return `${heading(finding, paint)}${times}\n${body}`;
}

/** One line for a finding whose full report is already out. */
export function formatRepeat(finding: Finding, { colour, cwd }: Style): string {
  const place = finding.culprit ? ` at ${formatFrame(finding.culprit, cwd)}` : '';
  return `${heading(finding, painter(colour))}${place}, ${plural(finding.count, 'more time')}\n`;
}

export function nextStepsOf({ rule, fingerprint }: Finding): [label: string, command: string][] {
  return [
    ['More', `npx socket-tracer explain ${printable(rule)}`],
    ['Ignore', `SOCKET_TRACER_IGNORE=${printable(fingerprint)}`],
  ];
}

/** Why the line at fault is missing, or is not one of the source. */
export function notesOn(finding: Finding): string[] {
  const { culprit, details } = finding;
  if (!culprit) return [whyNoCulprit(finding, foldStacks(finding.stacks).length > 0)];
  return typeof details.sourceMap === 'string' ? [details.sourceMap] : [];
}

export function shownPath(file: string, cwd: string): string {
  const fromCwd = isAbsolute(file) ? relative(cwd, file) : file;
  return fromCwd.startsWith('..') ? file : fromCwd;
}

export function formatFrame(frame: Frame, cwd: string): string {
  const place = `${shownPath(frame.file, cwd)}:${frame.line}:${frame.column}`;
  return printable(frame.function ? `${frame.function} (${place})` : place);
}

export function formatSocket(socket: SocketInfo): string {
  const ends = [socket.local, socket.remote].filter(Boolean).join(socket.side === 'server' ? ' ← ' : ' → ');
  const link = [socket.tls ? `${socket.transport}+tls` : socket.transport, ends].filter(Boolean).join(' ');
  const requests = socket.requests > 0 ? `, ${plural(socket.requests, 'request')}` : '';
  return printable(`socket #${socket.id}  ${link}, ${socket.state}${requests}`);
}

function heading({ severity, rule }: Finding, paint: Paint): string {
  return `socket-tracer: ${paint(severity === 'error' ? 'red' : 'yellow', printable(severity))} ${paint('bold', printable(rule))}`;
}

function packageOf({ package: owner }: Frame): string {
  return owner ? printable(`${owner.name} ${owner.version}`) : '';
}

function formatStacks(finding: Finding, cwd: string, paint: Paint): string[] {
  const { stacks, culprit, details } = finding;
  let marked = false;
  const isCulprit = (frame: Frame): boolean =>
    frame.file === culprit?.file && frame.line === culprit.line && frame.column === culprit.column;
  const lines = foldStacks(stacks).flatMap(({ label, frames, count }) => {
    // The program's own nearest frame is shown however deep it lies, as that is the part the reader knows.
    const own = frames.find((frame) => !frame.package);
    const shown = frames.filter((frame, index) => index < FRAMES_SHOWN || frame === own || isCulprit(frame));
    const rows = shown.map((frame) => {
      if (marked || !isCulprit(frame)) return `  ${formatFrame(frame, cwd)}`;
      marked = true;
      return paint('cyan', `> ${formatFrame(frame, cwd)}`);
    });
    return [printable(count > 1 ? `${label} (${count} with this stack)` : label), ...rows];
  });
  const notes = notesOn(finding).flatMap(wrap);
  if (!culprit) return [...lines, ...notes];
  const from = typeof details.culpritFrom === 'string' ? `, as seen in ${printable(details.culpritFrom)}` : '';
  const elsewhere = marked ? [] : [`at fault${from}`, paint('cyan', `> ${formatFrame(culprit, cwd)}`)];
  return [...lines, ...elsewhere, ...notes];
}

/** Gives the stacks that are identical but for Node's frames once, under the first one's label. */
export function foldStacks(
  stacks: Finding['stacks'],
  withNode: boolean = false,
): { label: string; frames: Frame[]; count: number }[] {
  const folded = new Map<string, { label: string; frames: Frame[]; count: number }>();
  for (const { label, frames: all } of stacks) {
    const frames = all.filter((frame) => !frame.file.startsWith('node:'));
    if (frames.length === 0 && !withNode) continue;
    // "added at" and "opened at" tell two things, also of one stack. "held by" and "held by" tell one.
    const key = JSON.stringify([label.split(' ', 1), label.split(' ').slice(-2), frames]);
    upsert(folded, key, () => ({ label, frames: withNode ? all : frames, count: 0 })).count++;
  }
  return [...folded.values()];
}

function whyNoCulprit({ stacks, details: { asyncGapIn } }: Finding, showsFrames: boolean): string {
  if (typeof asyncGapIn === 'string') {
    return (
      `The caller is not known: ${asyncGapIn} did this on its behalf, after an async gap. If it happens again, a later ` +
      'report names the line. SOCKET_TRACER_STACKS=async names it the first time, but slows the program down.'
    );
  }
  if (stacks.length > 0 && !showsFrames) return "Only Node's own code is on the stack.";
  return 'The line at fault is not known. In a busy process, SOCKET_TRACER_STACKS=always may show it.';
}

function formatTimeline({ timeline }: Finding): string[] {
  const shown = timeline.slice(-EVENTS_SHOWN);
  const width = Math.max(...shown.map(({ atMs }) => String(atMs).length));
  return shown.map(({ atMs, event, text }) => printable(`${String(atMs).padStart(width)} ms  ${text ?? event}`));
}

export function wrap(text: string): string[] {
  const lines: string[] = [];
  let line = '';
  for (const word of printable(text).split(' ')) {
    if (line && line.length + word.length >= WIDTH) {
      lines.push(line);
      line = '';
    }
    line += line ? ` ${word}` : word;
  }
  return [...lines, line];
}
