// Checks a rule's choice of the program's nearest frame against the source maps, and looks behind an async gap.
import type { Choice, Culprit } from '../rules/violation';
import { callersBeforeGap } from '../stacks/async-window';
import { framesOf, isOutsideNode, type CodeFrame, type Stack } from '../stacks/frame';
import { installedFrameOf } from '../stacks/installed';
import { ownAfterMapping } from '../stacks/mapping';

export interface Blame {
  culprit: Exclude<Culprit, Choice>;
  /** If the caller is unknown because of an async gap: the frame of the package that acted for it. */
  through?: CodeFrame;
  /** The frame that a release blamed, or took for the one that acted, where that is no longer the culprit. */
  formerly?: CodeFrame;
  /** The culprit was found by following the call across its async gaps. */
  followed?: boolean;
}

/** The frames that must be mapped before `blameOf` can choose without waiting. */
export function framesToJudge(culprit: Culprit | undefined): Stack {
  if (!culprit || typeof culprit === 'string') return [];
  if (!('otherwise' in culprit)) return withCallers(framesOf(culprit));
  return [...candidatesOf(culprit), ...framesToJudge(culprit.instead), ...framesToJudge(culprit.otherwise)];
}

export function withCallers(stack: Stack): Stack {
  const callers = callersBeforeGap(stack);
  return callers ? [...stack, ...callers] : stack;
}

export function blameOf(culprit: Culprit, onServer: boolean): Blame {
  if (culprit === null || typeof culprit === 'string') return { culprit };
  if ('otherwise' in culprit) {
    const own = ownAfterMapping(candidatesOf(culprit));
    if (!own) return blameOf(culprit.otherwise, onServer);
    return culprit.instead === undefined ? { culprit: own } : blameOf(culprit.instead, onServer);
  }
  if (!('stack' in culprit)) return { culprit };
  const stack = framesOf(culprit);
  const nearest = ownAfterMapping(stack);
  if (nearest) return { culprit: nearest };
  const own = callerBehind(stack);
  const followed = callersBeforeGap(stack) !== undefined;
  if (own) return { culprit: own, followed };
  const first = stack.find(isOutsideNode) ?? culprit;
  const installed = installedFrameOf(stack);
  if (installed) return { culprit: installed, formerly: first };
  // A server's framework may well answer a request alone, and a package's timer may start work of its own.
  const hasNoCaller = onServer || followed || beginsInTimer(stack);
  return hasNoCaller ? { culprit: first, followed } : { culprit: 'unknown', through: first };
}

/** The program's frame that led to a stack across an async gap. */
export function callerBehind(stack: Stack): CodeFrame | undefined {
  const callers = callersBeforeGap(stack);
  return callers && !ownAfterMapping(stack) ? ownAfterMapping(callers) : undefined;
}

function beginsInTimer(stack: Stack): boolean {
  return stack[stack.findLastIndex(isOutsideNode) + 1]?.function === 'listOnTimeout';
}

function candidatesOf({ own }: Choice): Stack {
  return own?.flatMap((frame) => (frame ? framesOf(frame) : [])) ?? [];
}
