// Which of the program's frames answers for a call, where helpers such as `getClient()` lie between.
import { isOwn, nearestOwn, placeOf, type CodeFrame, type NearestOwn, type Stack } from './frame';
import { mapSoon } from './mapping';

/** A callback's `function` keyword or parameters come this soon after the name of the method that it is passed to. */
const CALLBACK_COLUMNS = 60;

const NO_HELPERS: ReadonlySet<string> = new Set();

/** A call and its `await` have different columns, and a minified file has many functions on a line. */
export function keyOf({ file, line, functionColumn }: CodeFrame): string {
  return `${file}:${line}:${functionColumn}`;
}

/** In a bundle, a library's frames pass for the program's until their map has been read. This does not wait for it. */
function ownFrames(stack: Stack): Stack {
  mapSoon(stack);
  return stack.filter(isOwn);
}

/** The program's nearest frame that is none of the `helpers`. */
export function callerOf(stack: Stack | null | undefined, helpers = NO_HELPERS): NearestOwn | undefined {
  if (!stack) return undefined;
  const own = ownFrames(stack);
  const caller = own.find((frame) => !helpers.has(keyOf(frame)));
  return nearestOwn(caller && caller !== own[0] ? stack.slice(stack.indexOf(caller)) : stack);
}

/** Equal for stacks with the same `callerOf()`, and empty for none. */
export function callerKey(stack: Stack | null, helpers = NO_HELPERS): string {
  if (stack && !mapSoon(stack)) return stack.map(placeOf).join();
  const caller = callerOf(stack, helpers);
  return caller ? keyOf(caller) : '';
}

/** The frames of `origin` that only passed on what they took, since a function further out has given it back. */
export function helpersBefore(origin: Stack, releasedAt: Stack): string[] {
  return chainToHolder(ownFrames(origin), releasedAt, ownFrames(releasedAt)[0]).slice(0, -1).map(keyOf);
}

/** The nearest of the program's frames, up to that of the function which has given back what they took. Reads no map. */
export function chainToHolder(own: Stack, releasedAt: Stack, callback: CodeFrame | undefined): Stack {
  const holder = own.find((frame) => isMadeFurtherOn(releasedAt, frame)) ?? enclosing(own, callback);
  return holder ? own.slice(0, own.indexOf(holder) + 1) : [];
}

/** V8 does not tell where a function ends, so a callback is taken to lie in the one that begins last before it. */
function enclosing(frames: Stack, callback: CodeFrame | undefined): CodeFrame | undefined {
  const gap = ({ functionLine = 0 }: CodeFrame): number => (callback?.line ?? 0) - functionLine;
  const before = frames.filter((frame) => frame.file === callback?.file && gap(frame) >= 0);
  return before.sort((one, other) => gap(one) - gap(other))[0];
}

/** The nearest frames of `origin`, up to where the first of the `others` that pass through them comes from elsewhere. */
export function helpersSharedWith(origin: Stack, others: Stack[]): Set<string> {
  const own = ownFrames(origin).map(keyOf);
  const depths = others
    .map((other) => ownFrames(other).findIndex((frame, depth) => depth < own.length && keyOf(frame) !== own[depth]))
    .filter((depth) => depth > 0);
  return new Set(depths.length > 0 ? own.slice(0, Math.min(...depths)) : []);
}

export function sameFunction(one: CodeFrame | undefined, other: CodeFrame | undefined): boolean {
  if (!one?.functionLine || one.file !== other?.file) return false;
  return one.functionLine === other.functionLine && one.functionColumn === other.functionColumn;
}

/** Whether a call was made further on in the function of `line`, or in the callback that is passed there. */
export function isMadeFurtherOn(call: Stack, line: CodeFrame): boolean {
  return call.some((frame) => {
    if (frame.file !== line.file) return false;
    if (sameFunction(frame, line))
      return frame.line > line.line || (frame.line === line.line && frame.column > line.column);
    const gap = (frame.functionColumn ?? 0) - line.column;
    return frame.functionLine === line.line && gap > 0 && gap < CALLBACK_COLUMNS;
  });
}
