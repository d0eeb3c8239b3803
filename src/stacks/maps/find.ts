// Finds the map that belongs to the code that runs: beside the file, inside it, or only in memory.
import { basename, dirname, isAbsolute, resolve } from 'node:path';
import { RealDate } from '../../support/clock';
import { files } from '../../support/files';
import { heapFacts, isNearlyFull } from '../../support/heap';
import { isInPackage, pathOf } from '../file-names';
import type { CodeFrame } from '../frame';
import {
  usesUpTurn,
  bytesOfFile,
  bytesOfText,
  fromBase64,
  headOf,
  utf8,
  within,
  type Bytes,
  type Reading,
} from './bytes';
import { findRunning, isUnderTestRunner } from './running';
import { Script } from './script';
import { SourceMap } from './source-map';
import { decoded } from './sources';

/** Why generated code was not mapped. */
export type Trouble = 'none' | 'missing' | 'remote' | 'huge' | 'no-room' | 'broken' | 'stale' | 'in-memory';

export interface Found {
  map?: SourceMap;
  /** What the map's sources are relative to. */
  folder?: string;
  /** The size of a map that has no file, and so is held. */
  heldBytes?: number;
  /** The file, if it is what runs. */
  script?: Script;
  trouble?: Trouble;
}

/** The exit may have to wait for a map, at some 5 ms for each megabyte. */
const MAX_BYTES = 256 << 20;
/** For what cannot be read in pieces. */
const MAX_WHOLE_BYTES = 1 << 20;

/** Throws if a file cannot be read, or a map is malformed. */
export function* findMap(frame: CodeFrame): Reading<Found> {
  const path = pathOf(frame.file);
  const folder = isAbsolute(path) ? dirname(path) : process.cwd();
  const info = isAbsolute(path) ? files.info(path) : null;
  // A package's map mostly names sources that it does not ship, so it is used only if Node would use it.
  const mayUseFile = !isInPackage(path) || process.sourceMapsEnabled;
  if (info && !mayUseFile && !isUnderTestRunner()) return {};
  const trouble = troubleWithSize(info?.size ?? 0);
  if (trouble) return { trouble };
  // The turn in which a fault happens is long enough, so work on a large file begins in the next.
  if (usesUpTurn(info?.size ?? 0)) yield;
  const script = info ? new Script(bytesOfFile(path, info)) : undefined;
  const mapUrl = script && (yield* script.mapUrl());
  const replaced = info !== null && info.changedMs > RealDate.now() - 1000 * process.uptime();

  function* onDisk(): Reading<Found> {
    // A hidden map lies beside its file, with no comment that names it.
    const url = mapUrl ?? (files.info(`${path}.map`) && encodeURIComponent(`${basename(path)}.map`));
    return url && mayUseFile ? { script, ...(yield* readMap(url, folder)) } : { script };
  }
  // Any text holds a frame on its first line, if that line is long enough.
  const isSure = frame.line > 1 && frame.position !== undefined;
  const holds = script && (yield* script.holds(frame));
  if (holds && isSure) return yield* onDisk();
  const known = mapUrl ? undefined : knownToNode(frame.file);
  if (known) return { map: yield* SourceMap.read(known), folder, heldBytes: known.length };
  if (holds && !replaced && /\.[cm]?js$/.test(path)) return yield* onDisk();

  const mayAsk = isUnderTestRunner() || ((info?.size ?? 0) <= MAX_WHOLE_BYTES && hasRoomForInspector());
  const live = (isAbsolute(path) || path.startsWith('webpack')) && mayAsk && findRunning(frame.file);
  if (live && live.mapUrl?.startsWith('data:')) {
    return { heldBytes: live.mapUrl.length, ...(yield* readMap(bytesOfText(live.mapUrl), folder)) };
  }
  if (!script) return path.startsWith('webpack') ? { trouble: 'none' } : {};
  // A test runner puts a file that it does not compile into a function, and leaves its lines as they are.
  const text = (): string => utf8(script.bytes.slice(0, script.bytes.length)).replace(/^\ufeff?(?:#!.*)?/, '');
  if (live ? live.text()?.includes(text()) : holds) return yield* onDisk();
  if (mapUrl) return { trouble: 'stale' };
  return replaced ? {} : { trouble: 'in-memory' };
}

/** Pieces are garbage at once, but in a nearly full heap even garbage can end the process. */
function troubleWithSize(bytes: number): Trouble | undefined {
  if (bytes > MAX_BYTES) return 'huge';
  return bytes > MAX_WHOLE_BYTES && isNearlyFull(heapFacts()) ? 'no-room' : undefined;
}

/** The inspector walks the whole heap, at about 40 ms for each 100 MB, and copies each inline map into it. */
function hasRoomForInspector(): boolean {
  const { used_heap_size: used, heap_size_limit: limit } = heapFacts();
  return used <= Math.min(512 << 20, limit / 4);
}

function knownToNode(file: string): Bytes | undefined {
  const payload = (require('node:module') as typeof import('node:module')).findSourceMap(file)?.payload;
  return payload && bytesOfText(JSON.stringify({ ...payload, sourcesContent: null, names: null }));
}

function* readMap(url: Bytes, folder: string): Reading<Found> {
  const name = pathOf(headOf(url));
  if (name.startsWith('data:')) {
    const start = name.indexOf(',') + 1;
    const data = within(url, start, url.length);
    const isBase64 = name.slice(0, start).endsWith(';base64,');
    const json = isBase64 ? fromBase64(data) : bytesOfText(decoded(utf8(data.slice(0, 4 * MAX_WHOLE_BYTES))));
    return { map: yield* SourceMap.read(json), folder };
  }
  // Two slashes name another host, as a URL and as a path on Windows.
  if (/^(?:[a-z][\w+.-]+:|[\\/]{2})/i.test(decoded(name))) return { trouble: 'remote' };
  for (const candidate of [decoded(name.replace(/[?#].*/s, '')), name]) {
    const path = resolve(folder, candidate);
    const info = files.info(path);
    if (!info) continue;
    const trouble = troubleWithSize(info.size);
    if (trouble) return { trouble };
    return { map: yield* SourceMap.read(bytesOfFile(path, info)), folder: dirname(path) };
  }
  return { trouble: 'missing' };
}
