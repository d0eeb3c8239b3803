// Finds its way in a large JSON text without parsing it.
import { usesUpTurn, headOf, PIECE, within, type Bytes, type Reading } from './bytes';

/** Where a value begins and ends. */
export type Span = [start: number, end: number];

const MAX_OUTLINE = 1 << 20;
/** A mark costs as much as this many bytes of a string. */
const MARK_COST = 16;
const NESTING: Record<string, number | undefined> = { '{': 1, '[': 1, '}': -1, ']': -1 };

/** Parses an object, with a span in place of the value of each key that is not among `keys`. */
export function* outline(json: Bytes, keys: readonly string[]): Reading<unknown> {
  let text = '';
  let from = 0;
  let skippedAt: number | undefined;
  yield* eachMark(json, (mark, at, depth) => {
    if (skippedAt !== undefined && (depth > skippedAt || (mark !== ',' && mark !== '}'))) return false;
    const before = skippedAt === undefined ? headOf(within(json, from, at)) : `[${from},${at}]`;
    skippedAt = mark === ':' && !keys.includes(before.trim().slice(1, -1)) ? depth : undefined;
    text += before + mark;
    from = at + 1;
    if (text.length > MAX_OUTLINE) throw new RangeError('too many parts');
    return mark === '}' && depth === 1;
  });
  if (usesUpTurn(4 * text.length)) yield;
  return JSON.parse(text) as unknown;
}

/** One item of an array, or undefined. */
export function* itemOf(array: Bytes, index: number): Reading<unknown> {
  let item: string | undefined;
  let from = 0;
  yield* eachMark(array, (_mark, at, depth) => {
    if (depth <= 1 && index-- < 0) item = headOf(within(array, from, at));
    else if (depth <= 1) from = at + 1;
    return item !== undefined;
  });
  return item?.trim() ? (JSON.parse(item) as unknown) : undefined;
}

/** Visits the punctuation outside strings, with the depth before it, until `visit` returns true. */
function* eachMark(json: Bytes, visit: (mark: string, at: number, depth: number) => boolean): Reading {
  const [nextMark, restOfString] = [/["{}[\],:]/g, /[^"\\]*(?:\\[^][^"\\]*)*/y];
  let [depth, inString] = [0, false];
  for (let start = 0; start < json.length;) {
    const piece = json.slice(start, start + PIECE);
    let [at, cost] = [0, piece.length];
    while (at < piece.length) {
      const pattern = inString ? restOfString : nextMark;
      pattern.lastIndex = at;
      at = pattern.test(piece) ? pattern.lastIndex - (inString ? 0 : 1) : piece.length;
      const mark = piece[at];
      // An escape that the piece cuts in two is read again with the next one.
      if (mark === undefined || mark === '\\') break;
      if (mark === '"') inString = !inString;
      else if (visit(mark, start + at, depth)) return void usesUpTurn(cost);
      depth += NESTING[mark] ?? 0;
      cost += MARK_COST;
      at++;
    }
    if (at === 0) return;
    start += at;
    if (usesUpTurn(cost)) yield;
  }
}
