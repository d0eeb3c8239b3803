// Who reads the responses of fetch(). That shows whether the line that fetches answers for the body, or its caller does.
import { budget } from '../../stacks/budget';
import { isMadeFurtherOn } from '../../stacks/callers';
import { isOwn, type Stack } from '../../stacks/frame';
import { noteHandover } from '../../stacks/handovers';
import { remember } from '../../support/collections';
import { once } from '../../support/functions';
import { hasLoaded } from '../../support/modules';
import { peek } from '../../support/peek';
import type { Probe } from '../hooking/probe';

/** A body is read soon after its head has come. */
const MAX_UNREAD = 16;

/** The latest sampled responses. Null until the readers are watched. */
let unread: { origin: Stack; status: number }[] | null = null;
let hook: (() => void) | undefined;

export function probeReaders(probe: Probe): void {
  unread = null;
  hook = once(() => {
    // To read the global would load Node's undici into a program that has only the package.
    if (!hasLoaded('internal/deps/undici/undici', false)) return;
    const { prototype } = Response;
    unread = [];
    for (const method of ['arrayBuffer', 'json', 'text'] as const)
      if (typeof peek(prototype, method) === 'function') probe.before(`Response.${method}`, prototype, onRead);
  });
}

/** Only a suspicion is worth these hooks. */
export function watchReaders(): void {
  hook?.();
}

export function expectReader(origin: Stack | null, status: number): void {
  if (unread && origin) remember(unread, { origin, status }, MAX_UNREAD);
}

/** Nothing leads from a Response to its request, but its reader lies further on in a function that led to the request. */
function onRead(): void {
  const stack = unread?.length ? budget.reader.sample() : null;
  if (!unread || !stack) return;
  const at = unread.findLastIndex(({ origin }) =>
    origin.some((frame) => isOwn(frame) && isMadeFurtherOn(stack, frame)),
  );
  if (at >= 0) for (const { origin, status } of unread.splice(at, 1)) noteHandover(origin, stack, status);
}
