// A file that Node has loaded. It keeps where some pieces begin, and none of the text.
import type { CodeFrame } from '../frame';
import { usesUpTurn, headOf, PIECE, utf8, within, type Bytes, type Reading } from './bytes';
import { Checkpoints, isAfter, type Position } from './position';

interface Start extends Position {
  byte: number;
  /** In characters, as V8 counts. */
  offset: number;
}

interface Piece {
  script: Script;
  start: Start;
  /** Null for the last piece. */
  next: Start | null;
  text: string;
  /** The offsets of its lines, of which the first may begin in an earlier piece. Most pieces are only passed. */
  lineStarts?: number[];
}

const MAP_KEY = 'sourceMappingURL=';
/** What tsc, Babel, swc, esbuild, rollup and webpack put at the top of their output. */
const COMPILED =
  /^(?:Object\.defineProperty\(exports, ["']__esModule|var __(?:awaiter|defProp|toESM|commonJS) =|\/\*{6}\/ )/m;
const LINE_BREAK = /\r\n?|[\n\u2028\u2029]/g;
const HEAD_LENGTH = 4000;
const MINIFIED_COLUMN = 300;
/** A line break costs as much as this many other bytes. */
const LINE_COST = 16;

/** The places that one look-up asks about lie close together. */
let latest: Piece | undefined;

export function forgetLatestPiece(): void {
  latest = undefined;
}

export class Script {
  private readonly starts: Checkpoints<Start>;

  constructor(readonly bytes: Bytes) {
    this.starts = new Checkpoints({ byte: 0, offset: 0, line: 0, column: 0 }, bytes.length);
  }

  /** False if the frame is in other code than this text: a loader has changed that, or the file was replaced. */
  *holds({ line, column, position }: CodeFrame): Reading<boolean> {
    const found = yield* this.find({ line: line - 1, column: column - 1 });
    return found !== undefined && (position === undefined || position === found.offset);
  }

  /** Whether a token may begin at this place. */
  *isBoundary(place: Position): Reading<boolean> {
    const found = yield* this.find(place);
    return found !== undefined && (place.column === 0 || !/^(?:\w\w|[ \t]{2})$/.test(found.around));
  }

  /** This only decides whether a report suggests a source map. */
  looksGenerated({ column }: CodeFrame): boolean {
    return column > MINIFIED_COLUMN || COMPILED.test(this.bytes.slice(0, HEAD_LENGTH));
  }

  /** What its last comment says of its map. One with code behind it is of a module in a bundle, or is in a string. */
  *mapUrl(): Reading<Bytes | undefined> {
    const { bytes } = this;
    let key = -1;
    for (let end = bytes.length; key < 0; end -= PIECE) {
      if (end <= 0) return undefined;
      const start = Math.max(0, end - PIECE);
      const piece = bytes.slice(start, end + MAP_KEY.length);
      if (piece.includes(MAP_KEY)) key = start + piece.lastIndexOf(MAP_KEY);
      if (usesUpTurn(piece.length)) yield;
    }
    if (!/\/[/*][#@][ \t]*$/.test(bytes.slice(Math.max(0, key - 100), key))) return undefined;
    // Only a data: URL is longer than a piece, and that is checked when it is read.
    const tailAt = Math.max(key + MAP_KEY.length, bytes.length - PIECE);
    const url = /^[^\t\n\r '"`*]+(?=[ \t]*(?:\*\/)?(?:\s*[\n\r][ \t]*\/\/.*)*\s*$)/y.exec(
      bytes.slice(tailAt, bytes.length),
    );
    const found = url ? within(bytes, key + MAP_KEY.length, tailAt + url[0].length) : undefined;
    return found && (found.length < PIECE / 2 || headOf(found).startsWith('data:')) ? found : undefined;
  }

  /** `around` is the character before a place, and that at it. */
  private *find(place: Position): Reading<{ offset: number; around: string } | undefined> {
    let start = this.starts.before(place);
    if (latest?.script === this && latest.start.byte > start.byte && !isAfter(latest.start, place))
      start = latest.start;
    for (;;) {
      const piece = latest?.start === start ? latest : (latest = this.pieceAt(start));
      const { next, text } = piece;
      if (next && !isAfter(next, place)) {
        const cost = next.byte - start.byte + LINE_COST * (next.line - start.line);
        this.starts.offer((start = next));
        if (usesUpTurn(cost)) yield;
        continue;
      }
      const lineStarts = (piece.lineStarts ??= lineStartsOf(piece));
      const line = place.line - start.line;
      const offset = (lineStarts[line] ?? Infinity) + place.column;
      if (offset >= (lineStarts[line + 1] ?? start.offset + text.length + 1)) return undefined;
      return { offset, around: text.slice(Math.max(0, offset - start.offset - 1), offset - start.offset + 1) };
    }
  }

  private pieceAt(start: Start): Piece {
    const raw = this.bytes.slice(start.byte, start.byte + PIECE);
    const isLast = start.byte + PIECE >= this.bytes.length;
    // Neither a character nor a CRLF may be cut in two.
    const length = raw.length - (isLast ? 0 : (/(?:\r|[\xc0-\xff][\x80-\xbf]*)$/.exec(raw.slice(-4))?.[0].length ?? 0));
    const decoded = utf8(raw.slice(0, length));
    // Node's own loaders differ in whether they keep a byte order mark.
    const text = start.byte === 0 ? decoded.replace(/^\ufeff/, '') : decoded;
    const breaks = text.match(LINE_BREAK) ?? [];
    const lastBreak = breaks.at(-1);
    const column = lastBreak
      ? text.length - text.lastIndexOf(lastBreak) - lastBreak.length
      : start.column + text.length;
    const end = {
      byte: start.byte + length,
      offset: start.offset + text.length,
      line: start.line + breaks.length,
      column,
    };
    return { script: this, start, next: isLast ? null : end, text };
  }
}

function lineStartsOf({ start, text }: Piece): number[] {
  const lineStarts = [start.offset - start.column];
  for (LINE_BREAK.lastIndex = 0; LINE_BREAK.test(text);) lineStarts.push(start.offset + LINE_BREAK.lastIndex);
  usesUpTurn(text.length + LINE_COST * lineStarts.length);
  return lineStarts;
}
