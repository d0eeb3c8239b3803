// Where a finding is, in terms that outlive an edit, another checkout and another system.
import { basename, isAbsolute, relative, sep } from 'node:path';
import type { Finding, Frame } from '../contract/finding';

export interface Site {
  rule: string;
  /** With forward slashes. Null if no line is known. */
  file: string | null;
  /** Null at the top level, in a function without a name, and in minified code. */
  function: string | null;
}

export function siteOf({ rule, culprit }: Finding, root: string): Site {
  return { rule, file: culprit ? fileOf(culprit, root) : null, function: culprit?.function ?? null };
}

export function keyOfSite(site: Site): string {
  return JSON.stringify([site.file ?? '', site.function ?? '', site.rule]);
}

/** A package's file is named without its version, and without the folders of the package manager. */
function fileOf({ file, package: owner }: Frame, root: string): string {
  const inPackage = owner && /^.*\/(node_modules\/.+)$/s.exec(file.replaceAll('\\', '/'))?.[1];
  return inPackage ?? pathUnder(root, file) ?? `(outside)/${basename(file)}`;
}

/** Null for a file that is not under `root`. */
export function pathUnder(root: string, file: string): string | null {
  const path = (isAbsolute(file) ? relative(root, file) : file).replaceAll(sep, '/');
  return path.startsWith('../') || /^(?:\/|[a-z]:[\\/])/i.test(path) ? null : path;
}

/** A pull request shows only the repository's files, so a package's fault is marked at the line that led to it. */
export function placeInProject(
  { culprit, stacks }: Finding,
  root: string,
): { path: string; line: number; column: number } | null {
  for (const frame of [culprit, ...stacks.flatMap(({ frames }) => frames)]) {
    const path = frame && !frame.package && !frame.file.startsWith('node:') ? pathUnder(root, frame.file) : null;
    if (frame && path) return { path, line: Math.max(1, frame.line), column: Math.max(1, frame.column) };
  }
  return null;
}
