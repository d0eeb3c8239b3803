// An entry as the plain data that outputs get.
import type { Failure } from '../contract/failure';
import type { Frame, TimelineEntry } from '../contract/finding';
import { timelineOfSteps } from '../findings/describe-socket';
import { resolveFrame } from '../findings/frames';
import type { Stack } from '../stacks/frame';
import { installedFrameOf } from '../stacks/installed';
import { ownAfterMapping } from '../stacks/mapping';
import { now, RealDate } from '../support/clock';
import { threadId } from '../support/threads';
import { cluesOf } from './clues';
import type { Entry } from './entry';
import { hintOf } from './hints';
import { sentenceOf, span } from './words';

const MAX_TIMELINE = 16;

/** It blocks for the source maps of `framesOf(entry)`. */
export function describe(entry: Entry): Failure {
  const { likeness, facts, count } = entry;
  const scene = { ...likeness, ...facts };
  const clues = cluesOf(entry);
  const timeOf = (at: number): string => new RealDate(RealDate.now() - (now() - at)).toISOString();
  return {
    type: 'failure',
    version: 1,
    pid: process.pid,
    threadId: threadId(),
    count,
    firstTime: timeOf(likeness.by === 'nobody' ? facts.at - facts.waitedMs : entry.firstAt),
    lastTime: timeOf(entry.lastAt),
    ...likeness,
    waitedMs: facts.waitedMs,
    at: lineOf(entry.origin),
    endedAt: lineOf(entry.ending),
    clues: clues.map(({ clue }) => clue),
    message: [sentenceOf(scene), ...clues.map(({ sentence }) => sentence), ...redialOf(entry)].join(' '),
    hint: clues.find(({ hint }) => hint)?.hint ?? hintOf(scene),
    timeline: timelineOf(entry),
  };
}

export function framesOf({ origin, ending }: Entry): Stack {
  return [...(origin ?? []), ...(ending ?? [])];
}

function lineOf(stack: Stack | null): Frame | null {
  const frame = stack && (ownAfterMapping(stack) ?? installedFrameOf(stack));
  return frame ? resolveFrame(frame) : null;
}

/** A client that has been told of the loss only just now has had no time to redial. */
function redialOf({ facts: { lostPeer, at } }: Entry): string[] {
  if (!lostPeer) return [];
  if (lostPeer.dialledAt >= at) return ['The peer has been dialled again since.'];
  return now() - at >= 1000 ? [`The peer has not been dialled in the ${span(now() - at)} since.`] : [];
}

function timelineOf({ likeness: { side, request, by, code }, facts: { timeline, at } }: Entry): TimelineEntry[] {
  if (!timeline) return [];
  const steps = timelineOfSteps(timeline, side, at, (number) =>
    number === timeline.number && request ? { label: () => request } : undefined,
  );
  const last =
    by === 'nobody'
      ? 'still waiting'
      : `ended by ${by === 'timeout' ? 'a timeout' : `the ${by}`}${code ? `, ${code}` : ''}`;
  return [...steps, { atMs: 0, event: 'failure', text: last }].slice(-MAX_TIMELINE);
}
