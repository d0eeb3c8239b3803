// A baseline on disk: format version 1. See docs/ci.md.
import { existsSync, mkdirSync, readFileSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import * as v from 'valibot';
import { clip } from '../../support/text';
import { cannot, CommandError } from '../errors';
import { isRecord } from '../reading/shape';
import { keyOfSite, type Site } from '../site';

export interface Entry extends Site {
  /** At how many lines the rule is broken there. */
  places: number;
}

const name = v.pipe(v.string(), v.nonEmpty());
const BASELINE = v.object({
  version: v.literal(1),
  findings: v.array(
    v.object({
      rule: name,
      file: v.nullable(name),
      function: v.nullable(name),
      places: v.pipe(v.number(), v.safeInteger(), v.minValue(1)),
    }),
  ),
});

/** The folder that its paths are relative to: the project that holds it, wherever the command is run from. */
export function rootOf(file: string): string {
  for (let folder = dirname(resolve(file)); dirname(folder) !== folder; folder = dirname(folder)) {
    if (existsSync(join(folder, 'package.json'))) return realpathSync(folder);
  }
  return process.cwd();
}

export function readBaseline(file: string): Entry[] {
  const refuse = (cause: string): never => {
    throw new CommandError(
      `the baseline ${file} ${cause}. It is left as it is. Mend it, or write it anew with --update-baseline.`,
    );
  };
  const text = readText(file, refuse);
  const marker = text.split(/\r\n?|\n/).findIndex((line) => /^(?:<{7}|={7}|>{7})/.test(line));
  if (marker >= 0) refuse(`has the marker of a merge conflict on line ${marker + 1}`);
  if (text.trim() === '') refuse('is empty');
  const parsed = parseJson(text, refuse);
  if (isRecord(parsed) && typeof parsed.version === 'number' && parsed.version > 1) {
    throw new CommandError(
      `the baseline ${file} has format version ${parsed.version}, and this release reads 1. Upgrade socket-tracer.`,
    );
  }
  const { output, issues } = v.safeParse(BASELINE, parsed, { abortEarly: true });
  if (issues)
    refuse(
      `is no baseline: "${clip(v.getDotPath(issues[0]) ?? 'version')}" is missing or is not what the format allows`,
    );
  const entries = (output as { findings: Entry[] }).findings.map((entry) => ({
    ...entry,
    file: entry.file?.replaceAll('\\', '/') ?? null,
  }));
  const seen = new Set<string>();
  const twice = entries.find((entry) => seen.size === seen.add(keyOfSite(entry)).size);
  // A merge has kept both sides. To add them up would let new findings pass.
  if (twice) refuse(`lists ${describeSite(twice)} twice`);
  return entries;
}

/** The same findings give the same bytes, on any system and in any locale. */
export function writeBaseline(file: string, entries: readonly Entry[]): void {
  const findings = entries.toSorted((one, other) => (keyOfSite(one) < keyOfSite(other) ? -1 : 1));
  const target = existsSync(file) ? realpathSync(file) : file;
  const draft = `${target}.${process.pid}.tmp`;
  try {
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(draft, `${JSON.stringify({ version: 1, findings }, null, 2)}\n`);
    renameSync(draft, target);
  } catch (error) {
    if (existsSync(draft)) rmSync(draft);
    throw cannot(`write the baseline ${file}`, error);
  }
}

export function describeSite({ rule, file, function: inFunction }: Site): string {
  return clip(`${rule} in ${inFunction ? `${inFunction} (${file})` : (file ?? 'an unknown place')}`, 300);
}

/** PowerShell's redirection writes UTF-16. */
function readText(file: string, refuse: (cause: string) => never): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw cannot(`read the baseline ${file}`, error);
    throw new CommandError(`there is no baseline ${file}. Add --update-baseline to write one.`);
  }
  const mark = bytes.toString('hex', 0, 2);
  try {
    return new TextDecoder(mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8', {
      fatal: true,
    }).decode(bytes);
  } catch {
    return refuse('is not in UTF-8');
  }
}

function parseJson(text: string, refuse: (cause: string) => never): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    return refuse(`is not JSON, or is cut off (${clip((error as Error).message)})`);
  }
}
