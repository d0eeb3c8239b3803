// Maps a frame to its source.
import { isExhaustion } from '../../support/descriptors';
import { FILE_CHANGED, files } from '../../support/files';
import { isInPackage, pathOf } from '../file-names';
import type { CodeFrame } from '../frame';
import { usesUpTurn, type Reading } from './bytes';
import { findMap, type Found, type Trouble } from './find';
import { fileOfSource } from './sources';

export interface Mapping {
  /** Missing if the frame's own place is all that is known. */
  place?: { file: string; line: number; column: number };
  /** The map shows that the code is a package's, or that the compiler or bundler has added it. */
  foreign?: boolean;
  trouble?: Trouble;
}

interface Cached extends Found {
  changedMs: number | undefined;
  proven: boolean;
}

const MAX_CACHED_BYTES = 2 << 20;
const FILE_SEARCH_COST = 4000;
const BYTES_PER_FILE = 4000;
const BYTES_PER_SECTION = 500;
/** A map is of another build if more than this share of its segments near a frame are where no token begins. */
const MAX_MISFITS = 0.15;

const cache = new Map<string, Cached>();
let cachedBytes = 0;

/** Throws if the process is out of descriptors. */
export function* mapFrame(frame: CodeFrame): Reading<Mapping> {
  const changedMs = files.info(pathOf(frame.file))?.changedMs;
  // A frame with no position cannot prove that the file is what runs, so one that has a position asks again.
  const proven = frame.position !== undefined;
  let found = cache.get(frame.file);
  if (!found || found.changedMs !== changedMs || (proven && !found.proven)) {
    found = { ...(yield* orTrouble(findMap(frame))), changedMs, proven };
    if (cachedBytes > MAX_CACHED_BYTES) cache.clear();
    if (cache.size === 0) cachedBytes = 0;
    cachedBytes += BYTES_PER_FILE + (found.heldBytes ?? 0) + BYTES_PER_SECTION * (found.map?.sections.length ?? 0);
    cache.set(frame.file, found);
  }
  return yield* orTrouble(lookUp(frame, found));
}

function* lookUp(frame: CodeFrame, { map, folder = '', script, trouble }: Found): Reading<Mapping> {
  if (!map) return { trouble: trouble ?? (script?.looksGenerated(frame) ? 'none' : undefined) };
  const { entry, neighbours } = yield* map.at({ line: frame.line - 1, column: frame.column - 1 });
  let misfits = 0;
  for (const place of neighbours) if (script && !(yield* script.isBoundary(place))) misfits++;
  if (misfits > MAX_MISFITS * neighbours.length) return { trouble: 'stale' };
  if (usesUpTurn(FILE_SEARCH_COST)) yield;
  const file = entry && fileOfSource(entry.source, folder, pathOf(frame.file));
  if (!file) return { foreign: true };
  const place = { file, line: entry.line + 1, column: entry.column + 1 };
  return { place, foreign: entry.ignored || isInPackage(file) };
}

function* orTrouble<Result>(reading: Reading<Result>): Reading<Result | { trouble: Trouble }> {
  try {
    return yield* reading;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (isExhaustion(code)) throw error;
    return { trouble: code === FILE_CHANGED ? 'stale' : code ? 'missing' : 'broken' };
  }
}
