// Finds the file that defines a function, without V8's list of scripts, which would stall a large heap: it is the file of
// the program's own that has the function's text at the function's line and column.
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Project } from '../contract/inspection';
import type { Work } from '../model/slices';
import { isInPackage } from '../stacks/file-names';
import { orNothing } from './project';
import type { Sought } from './questions';

const MAX_FOLDER_ENTRIES = 20_000;
/** V8 places a function at its parameters, and its text begins this far before them at most. */
const MAX_HEAD = 200;
export const MAX_COMPARED = 400;
const MAX_BYTES_PER_CHARACTER = 3;
const SOURCE_FILE = /\.[cm]?[jt]s$/;

/** Kept as bytes, which are outside the heap. */
interface Source {
  file: string;
  bytes: Buffer;
}

export class OwnFiles {
  private readonly read: Source[] = [];
  private readonly unread: Generator<string | undefined, void>;

  constructor(
    project: Project,
    private bytesLeft: number,
  ) {
    this.unread = candidates(project);
  }

  *fileOf(sought: Sought): Work<string | null> {
    for (let index = 0; ; index++) {
      const source = this.read[index] ?? (yield* this.readNext());
      if (!source || defines(source, sought)) return source?.file ?? null;
      yield;
    }
  }

  private *readNext(): Work<Source | undefined> {
    for (let next = this.unread.next(); !next.done; next = this.unread.next()) {
      yield;
      const bytes = next.value && this.bytesOf(next.value);
      if (!bytes || !next.value) continue;
      this.read.push({ file: next.value, bytes });
      return this.read.at(-1);
    }
    return undefined;
  }

  private bytesOf(file: string): Buffer | undefined {
    return orNothing(() => {
      const stats = statSync(file);
      if (!stats.isFile() || stats.size > this.bytesLeft) return undefined;
      this.bytesLeft -= stats.size;
      return readFileSync(file);
    });
  }
}

function defines({ file, bytes }: Source, sought: Sought): boolean {
  const offset = offsetOf(bytes, sought);
  if (offset === undefined) return false;
  const head = bytes.toString('utf8', Math.max(0, offset - MAX_BYTES_PER_CHARACTER * MAX_HEAD), offset);
  const text = head + bytes.toString('utf8', offset, offset + MAX_BYTES_PER_CHARACTER * MAX_COMPARED);
  const wanted = sought.text;
  // Node runs TypeScript by putting blanks in place of the types.
  const blanksMatch = file.endsWith('ts');
  for (let start = head.length; start >= Math.max(0, head.length - Math.min(MAX_HEAD, wanted.length - 1)); start--) {
    let same = 0;
    while (same < wanted.length && (wanted[same] === text[start + same] || (blanksMatch && wanted[same] === ' ')))
      same++;
    if (same === wanted.length) return true;
  }
  return false;
}

function offsetOf(bytes: Buffer, { line, column }: Sought): number | undefined {
  let offset = 0;
  for (let passed = 0; passed < line; passed++) {
    offset = bytes.indexOf(0x0a, offset) + 1;
    if (offset === 0) return undefined;
  }
  // Columns count UTF-16 units, and the first byte of a character in UTF-8 tells its length.
  for (let passed = 0; passed < column;) {
    const first = bytes[offset];
    if (first === undefined || first === 0x0a) return undefined;
    offset += first < 0xc0 ? 1 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
    passed += first < 0xf0 ? 1 : 2;
  }
  return offset;
}

/** What is known to be loaded comes first, and then the project's folder. */
function* candidates(project: Project): Generator<string | undefined, void> {
  const entry = project.main && orNothing(() => realpathSync(project.main ?? ''));
  const main = entry && !isInPackage(entry) ? entry : undefined;
  const loaded = new Set([...(main ? [main] : []), ...project.loaded]);
  yield* [...loaded].filter((file) => !file.endsWith('.json') && !file.endsWith('.node'));

  const root = main ? projectOf(dirname(main)) : project.cwd;
  const folders = root ? [root] : [];
  let entries = 0;
  for (const folder of folders) {
    if (dirname(folder) === folder) continue;
    for (const entry of orNothing(() => readdirSync(folder, { withFileTypes: true })) ?? []) {
      if (++entries > MAX_FOLDER_ENTRIES) return;
      const path = join(folder, entry.name);
      if (entry.isDirectory() && entry.name !== 'node_modules' && entry.name !== '.git') folders.push(path);
      yield SOURCE_FILE.test(entry.name) && !loaded.has(path) ? path : undefined;
    }
  }
}

function projectOf(start: string): string {
  for (let folder = start; dirname(folder) !== folder; folder = dirname(folder)) {
    if (orNothing(() => existsSync(join(folder, 'package.json')))) return folder;
  }
  return start;
}
