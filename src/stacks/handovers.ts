// Which lines only pass a socket or a response on to their callers, as shown by who has closed or read earlier ones.
import { chainToHolder, keyOf } from './callers';
import { isOwn, nearestOwn, type NearestOwn, type Stack } from './frame';

/** More than the callers of a program's few helpers. */
const MAX_CHAINS = 64;

/** Each leads from the line that took something up to the function that has dealt with it. */
const chains = new Map<string, { status: number; chain: string[] }>();

/** `status` is that of a response, since a helper may pass some on and keep others. */
export function noteHandover(origin: Stack, dealtWithAt: Stack, status: number = 0): void {
  const chain = chainToHolder(origin.filter(isOwn), dealtWithAt).map(keyOf);
  if (chain.length === 0) return;
  chains.set(`${status} ${chain.join()}`, { status, chain });
  const [oldest = ''] = chains.keys();
  if (chains.size > MAX_CHAINS) chains.delete(oldest);
}

/** The program's nearest frame, or its caller if that is a helper whose other callers deal with what they get. */
export function answerableFor(origin: Stack, status: number = 0): NearestOwn | undefined {
  let alike = [...chains.values()].filter((known) => known.status === status);
  for (const [depth, frame] of origin.filter(isOwn).entries()) {
    const key = keyOf(frame);
    const through = alike.filter(({ chain }) => chain[depth] === key);
    const passesOn = through.length > 0 && through.every(({ chain }) => chain.length > depth + 1);
    if (passesOn) alike = through;
    else if (depth > 0 && through.length < alike.length) return nearestOwn(origin.slice(origin.indexOf(frame)));
    else break;
  }
  return nearestOwn(origin);
}
