// Looks places up in a map's `mappings`. Node's SourceMap and the usual packages first build an array for each segment,
// which stalls a program for seconds on a large bundle. This reads only as far as it is asked to, and keeps some
// checkpoints.
import { usesUpTurn, type Bytes, type Reading } from './bytes';
import { Checkpoints, indexAt, isAfter, type Position } from './position';

export interface Segment extends Position {
  /** False for generated code that has no source. */
  hasSource: boolean;
  source: number;
  sourceLine: number;
  sourceColumn: number;
}

/** The latest segment, or the start of a line, and the offset in the text behind it. */
interface Cursor extends Segment {
  byte: number;
}

const PIECE = 4096;
/** To decode a byte costs as much as to search this many. */
const DECODING_COST = 4;
const NEIGHBOURS = 24;
const [COMMA, SEMICOLON] = [44, 59];
const DIGITS = new Int8Array(128).fill(-1);
Buffer.from('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/').forEach((code, value) => {
  DIGITS[code] = value;
});

export class Segments {
  private readonly checkpoints: Checkpoints<Cursor>;

  /** `json` is the string with its quotes. */
  constructor(private readonly json: Bytes) {
    const first = { line: 0, column: 0, hasSource: false, source: 0, sourceLine: 0, sourceColumn: 0, byte: 0 };
    this.checkpoints = new Checkpoints<Cursor>(first, json.length);
  }

  /** The segment that covers a place, if it has a source, and those around it. Throws if the text is malformed. */
  *at(place: Position): Reading<{ segment: Segment | undefined; neighbours: Segment[] }> {
    const { checkpoints, json } = this;
    for (let start = checkpoints.before(place); ;) {
      const end = this.decodePiece(start);
      if (usesUpTurn(DECODING_COST * (end.byte - start.byte))) yield;
      if (end.byte < json.length && !isAfter(end, place)) {
        checkpoints.offer((start = end));
        continue;
      }
      const segments: Segment[] = [start];
      this.decodePiece(start, segments);
      const nearest = indexAt(segments, place);
      const segment = segments[nearest];
      const around = segments.slice(Math.max(0, nearest + 1 - NEIGHBOURS), nearest + 1 + NEIGHBOURS);
      return {
        segment: segment?.hasSource && segment.line === place.line ? segment : undefined,
        neighbours: around.filter(({ hasSource }) => hasSource),
      };
    }
  }

  /** Decodes the whole segments of the piece behind a checkpoint, and returns the next checkpoint. */
  private decodePiece(start: Cursor, segments?: Segment[]): Cursor {
    const raw = this.json.slice(start.byte, start.byte + PIECE);
    const isLast = start.byte + PIECE >= this.json.length;
    const length = isLast ? PIECE : Math.max(raw.lastIndexOf(','), raw.lastIndexOf(';')) + 1;
    if (length === 0) throw new SyntaxError('malformed mappings');
    // Some encoders escape a slash.
    const text = raw.slice(0, length).replace(/[\s"\\]/g, '');
    const cursor = { ...start, byte: start.byte + length };
    decode(isLast ? `${text},` : text, cursor, segments);
    return cursor;
  }
}

function decode(text: string, cursor: Cursor, segments: Segment[] | undefined): void {
  let fields = 0;
  let value = 0;
  let shift = 0;
  for (let offset = 0; offset < text.length; offset++) {
    const code = text.charCodeAt(offset);
    if (code === COMMA || code === SEMICOLON) {
      if (fields > 0) {
        cursor.hasSource = fields >= 4;
        segments?.push({ ...cursor });
      }
      fields = 0;
      if (code === COMMA) continue;
      cursor.line++;
      cursor.column = 0;
      cursor.hasSource = false;
      continue;
    }
    const digit = DIGITS[code] ?? -1;
    if (digit < 0 || shift > 30) throw new SyntaxError('malformed mappings');
    value |= (digit & 31) << shift;
    shift += 5;
    if (digit & 32) continue;
    const delta = value & 1 ? -(value >>> 1) : value >>> 1;
    value = shift = 0;
    if (fields === 0) cursor.column += delta;
    else if (fields === 1) cursor.source += delta;
    else if (fields === 2) cursor.sourceLine += delta;
    else if (fields === 3) cursor.sourceColumn += delta;
    fields++;
  }
}
