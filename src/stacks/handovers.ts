// Which lines only pass a socket or a response on to their callers, as shown by who has closed or read earlier ones.
import { chainToHolder, keyOf } from './callers';
import { isOwn, nearestOwn, type NearestOwn, type Stack } from './frame';

/** More than the callers of a program's few helpers. */
const MAX_CHAINS = 64;

/** Each leads from the line that took something up to the function that has dealt with it. The latest comes last. */
const chains = new Map<string, string[]>();

export function noteHandover(origin: Stack, dealtWithAt: Stack): void {
  const nearest = dealtWithAt.find(isOwn);
  // A function with a name may stand anywhere in the file, so its place does not show whose it is.
  const callback = nearest?.function ? undefined : nearest;
  const chain = chainToHolder(origin.filter(isOwn), dealtWithAt, callback).map(keyOf);
  if (chain.length === 0) return;
  const key = chain.join();
  chains.delete(key);
  chains.set(key, chain);
  const [oldest = ''] = chains.keys();
  if (chains.size > MAX_CHAINS) chains.delete(oldest);
}

/** Whether a function on this stack has dealt with what it got this way before. */
export function isLookedAfter(origin: Stack): boolean {
  const own = origin.filter(isOwn).map(keyOf);
  return own.some((_, depth) => chains.has(own.slice(0, depth + 1).join()));
}

/** The program's nearest frame, or its caller if that is a helper whose other callers deal with what they get. */
export function answerableFor(origin: Stack): NearestOwn | undefined {
  let alike = [...chains.values()];
  for (const [depth, frame] of origin.filter(isOwn).entries()) {
    const key = keyOf(frame);
    const through = alike.filter((chain) => chain[depth] === key);
    const passesOn = through.length > 0 && through.every((chain) => chain.length > depth + 1);
    if (passesOn) alike = through;
    else if (depth > 0 && through.length < alike.length) return nearestOwn(origin.slice(origin.indexOf(frame)));
    else break;
  }
  return nearestOwn(origin);
}
