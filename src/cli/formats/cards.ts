// Words a finding for the page, as the console words it.
import type { Frame } from '../../contract/finding';
import type { Section } from '../../contract/rows';
import type { Snapshot } from '../../contract/snapshot';
import { foldStacks, nextStepsOf, notesOn, shownPath, formatFrame, formatSocket } from '../../outputs/pretty';
import { sectionsOf, summaryOf } from '../../outputs/snapshot-rows';
import { rules } from '../../rules';
import { OWNERSHIP_FAULTS } from '../../rules/rule';
import { duration, plural, printable } from '../../support/text';
import type { Card, CardFrame, SnapshotCard } from '../card';
import type { MergedFinding } from '../merge';

export function toCard(finding: MergedFinding, cwd: string): Card {
  const { culprit, socket } = finding;
  // Only the first is marked: the same line may also have sent the request that suffered.
  const stacks = foldStacks(finding.stacks, true);
  const atFault = stacks
    .flatMap(({ frames }) => frames)
    .find(({ file, line, column }) => file === culprit?.file && line === culprit.line && column === culprit.column);
  return {
    rule: printable(finding.rule),
    ruleSummary: rules.find(({ id }) => id === finding.rule)?.summary ?? '',
    severity: finding.severity,
    package: culprit ? printable(culprit.package?.name ?? '(app)') : '(unknown)',
    place: culprit ? formatFrame(culprit, cwd) : 'The line at fault is not known',
    file: culprit ? printable(shownPath(culprit.file, cwd)) : '(unknown)',
    message: printable(finding.message),
    notes: notesOn(finding).map(printable),
    nextSteps: nextStepsOf(finding),
    hint: printable(finding.hint),
    count: finding.count,
    times: [printable(finding.time), printable(finding.lastTime)],
    socket: socket && formatSocket(socket),
    stacks: stacks.map(({ label, frames, count }) => ({
      count,
      label: printable(label),
      frames: frames.map((frame) => toCardFrame(frame, frame === atFault, cwd)),
    })),
    timeline: {
      entries: finding.timeline.map(({ atMs, event, owner, text }) => ({
        atMs,
        event: printable(event),
        owner: owner ?? undefined,
        text: printable(text ?? event),
      })),
      side: socket?.side === 'server' ? 'server' : 'client',
      byFormerOwner: OWNERSHIP_FAULTS.some((id) => id === finding.rule),
    },
    facts: factsOf(finding),
  };
}

export function toSnapshotCard(pid: number, snapshot: Snapshot, cwd: string, growth?: Section): SnapshotCard {
  const { groups, failures, holders, pools } = sectionsOf(snapshot, cwd);
  const sections = [groups, ...(growth ? [growth] : []), failures, holders, pools].filter(
    ({ rows }) => rows.length > 0,
  );
  return { pid, summary: summaryOf(snapshot), sections, remarks: [] };
}

function toCardFrame(frame: Frame, atFault: boolean, cwd: string): CardFrame {
  return {
    text: formatFrame(frame, cwd),
    package: frame.package ? printable(`${frame.package.name} ${frame.package.version}`) : null,
    kind: atFault ? 'culprit' : frame.file.startsWith('node:') ? 'node' : 'other',
  };
}

function factsOf(finding: MergedFinding): Card['facts'] {
  const { nodeBug, socket, time, lastTime } = finding;
  const facts: [string, unknown][] = [
    ['bug in Node', nodeBug?.issue],
    ['fixed in', nodeBug && (nodeBug.fixedIn.join(', ') || 'no release yet')],
    ...Object.entries(finding.details),
    [
      'traffic',
      socket && `${plural(socket.bytesRead, 'byte')} in, ${socket.bytesWritten} out, in ${duration(socket.ageMs)}`,
    ],
    ['seen', time === lastTime ? time : `${time} to ${lastTime}`],
    ['process', `pid ${finding.pid}, thread ${finding.threadId}, Node ${finding.node}`],
    ['trace', finding.traceId],
    ['span', finding.spanId],
    ['fingerprint', finding.fingerprint],
  ];
  return facts
    .filter(([, value]) => value !== undefined && value !== null)
    .map(([name, value]) => [
      printable(name),
      printable(fromLatin1(typeof value === 'string' ? value : JSON.stringify(value))),
    ]);
}

/** Node reads a header's bytes as Latin-1, also where they are UTF-8, and `printable` has then escaped some of them. */
function fromLatin1(text: string): string {
  return text.replace(/[\xc2-\xf4](?:[\x80-\xbf]|\\{1,2}x[89][\da-f]){1,3}/g, (garbled) => {
    const bytes = garbled.replace(/\\+x(..)/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    const decoded = Buffer.from(bytes, 'latin1').toString();
    return decoded.includes('\ufffd') ? garbled : decoded;
  });
}
