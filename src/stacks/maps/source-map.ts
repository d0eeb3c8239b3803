// A source map, plain or made of sections. It keeps where the parts lie, and reads of them what a look-up needs.
import { usesUpTurn, within, type Bytes, type Reading } from './bytes';
import { itemOf, outline, type Span } from './json';
import { indexAt, isAfter, type Position } from './position';
import { Segments } from './segments';

interface Outline {
  sections?: { offset: Position; map: Outline }[];
  sourceRoot?: unknown;
  mappings?: Span;
  sources?: Span;
  ignoreList?: Span;
  x_google_ignoreList?: Span;
}

interface Section extends Position {
  map: Outline;
  segments?: Segments;
}

export interface Entry extends Position {
  /** As the map writes it, behind its `sourceRoot`. */
  source: string;
  /** The map lists the source as somebody else's code. */
  ignored: boolean;
}

const OUTLINE_KEYS = ['sections', 'offset', 'line', 'column', 'map', 'sourceRoot'];
const MAX_IGNORE_LIST = 1 << 20;

export class SourceMap {
  private constructor(
    private readonly json: Bytes,
    readonly sections: readonly Section[],
  ) {}

  /** Throws if the text is not a source map. */
  static *read(text: Bytes): Reading<SourceMap> {
    // A byte order mark, or the line that keeps a browser from running the file.
    const json = within(text, /^(?:\xef\xbb\xbf|\)\]\}'.*)?/.exec(text.slice(0, 100))?.[0].length ?? 0, text.length);
    return new SourceMap(json, sectionsOf((yield* outline(json, OUTLINE_KEYS)) as Outline, { line: 0, column: 0 }));
  }

  /** `entry` is missing for code that the tool made up. `neighbours` are generated places nearby that the map knows. */
  *at(place: Position): Reading<{ entry?: Entry; neighbours: Position[] }> {
    const section = this.sections[indexAt(this.sections, place)];
    if (!section || isAfter(section, place)) return { neighbours: [] };
    const { mappings, sources, sourceRoot, x_google_ignoreList, ignoreList = x_google_ignoreList } = section.map;
    const line = place.line - section.line;
    section.segments ??= new Segments(this.valueAt(mappings));
    const found = yield* section.segments.at({ line, column: place.column - (line === 0 ? section.column : 0) });
    const neighbours = found.neighbours.map((other) => moved(other, section));
    const { segment } = found;
    const source = segment && (yield* itemOf(this.valueAt(sources), segment.source));
    if (!segment || typeof source !== 'string') return { neighbours };
    if (segment.sourceLine < 0 || segment.sourceColumn < 0) throw new SyntaxError('malformed mappings');
    const ignored = this.valueAt(ignoreList).slice(0, MAX_IGNORE_LIST);
    if (usesUpTurn(ignored.length)) yield;
    const isRelative = typeof sourceRoot === 'string' && sourceRoot !== '' && !/^(?:[a-z][\w+.-]*:|\/)/i.test(source);
    const entry = {
      source: isRelative ? sourceRoot.replace(/\/?$/, '/') + source : source,
      ignored: new RegExp(`\\b${segment.source}\\b`).test(ignored),
      line: segment.sourceLine,
      column: segment.sourceColumn,
    };
    return { entry, neighbours };
  }

  private valueAt(span: Span | undefined): Bytes {
    return span ? within(this.json, ...span) : '';
  }
}

function sectionsOf(map: Outline, start: Position): Section[] {
  if (Array.isArray(map.sections)) return map.sections.flatMap((one) => sectionsOf(one.map, moved(one.offset, start)));
  if (!map.mappings || !map.sources) throw new SyntaxError('not a source map');
  return [{ ...start, map }];
}

/** A position in a section that begins at `start`, as one in the whole file. */
function moved({ line, column }: Position, start: Position): Position {
  return { line: start.line + line, column: column + (line === 0 ? start.column : 0) };
}
