// Who reads the responses of fetch(). That shows whether the line that fetches answers for the body, or its caller does.
import type { ClientExchange } from '../../model/exchange';
import { budget } from '../../stacks/budget';
import { isMadeFurtherOn } from '../../stacks/callers';
import { isOwn, type Stack } from '../../stacks/frame';
import { noteHandover } from '../../stacks/handovers';
import { remember } from '../../support/collections';
import { once } from '../../support/functions';
import { hasLoaded } from '../../support/modules';
import { peek } from '../../support/peek';
import type { Probe } from '../hooking/probe';
import { basePrototype } from '../hooking/prototypes';

/** A body is read soon after its head has come. */
const MAX_UNREAD = 16;

/** The latest sampled responses. Null until the readers are watched. */
let unread: { origin: Stack; path: string }[] | null = null;
let hook: (() => void) | undefined;

export function probeReaders(probe: Probe): void {
  unread = null;
  hook = once(() => probe.attempt(() => hookResponses(probe)));
}

/** Only a suspicion is worth these hooks. */
export function watchReaders(): void {
  hook?.();
}

export function expectReader({ origin, path, mayBePassedOn }: ClientExchange): void {
  if (unread && origin && mayBePassedOn) remember(unread, { origin, path }, MAX_UNREAD);
}

function hookResponses(probe: Probe): void {
  // To read the global would load Node's undici into a program that has only the package.
  if (!hasLoaded('internal/deps/undici/undici', false)) return;
  // A framework may have put a subclass in its place.
  const latest = peek(globalThis.Response, 'prototype');
  const prototype = latest ? basePrototype(latest, 'json') : null;
  if (!prototype) return;
  const { url, ...members }: PropertyDescriptorMap = Object.getOwnPropertyDescriptors(prototype);
  unread = [];
  for (const method of ['arrayBuffer', 'json', 'text'] as const) {
    if (!members[method]?.writable) continue;
    probe.before(`Response.${method}`, prototype, (response: object) => unread?.length && onRead(urlOf(response, url)));
  }
}

/** Nothing leads from a Response to its request, but its reader lies further on in a function that led to the request. */
function onRead(url: string): void {
  const alike = unread?.filter(({ path }) => url.endsWith(path)) ?? [];
  const stack = alike.length > 0 ? budget.reader.sample() : null;
  if (!stack) return;
  const read = alike.findLast(({ origin }) => origin.some((frame) => isOwn(frame) && isMadeFurtherOn(stack, frame)));
  if (!read) return;
  unread?.splice(unread.indexOf(read), 1);
  noteHandover(read.origin, stack);
}

function urlOf(response: object, url: PropertyDescriptor | undefined): string {
  try {
    return String(url?.get?.call(response));
  } catch {
    // It is no Response, as the method is about to say.
    return '';
  }
}
