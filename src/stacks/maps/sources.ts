// Turns the names that bundlers give to sources into files.
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { files } from '../../support/files';
import { pathOf } from '../file-names';

/** The scheme and the project's name, before a path that is relative to the project. */
const IN_PROJECT =
  /^(?:webpack(?:-internal)?:\/\/(?:@[^/]+\/)?[^/]*\/(?:\([\w-]+\)\/)?|turbopack:\/\/\/?\[project\]\/)/;
const BUNDLERS_OWN =
  /^(?:turbopack:\/\/\/?\[(?!project\])|webpack:\/\/(?:@[^/]+\/)?[^/]*\/(?:webpack\/|external |ignored\||\.?\/?(?:\?|$)))|\0/;

/** webpack copies a source from a package's own map as it is, though it was relative to a file of that package. */
const FROM_PACKAGES_MAP = /^webpack:\/\/(?:@[^/]+\/)?[^/]*\/(?:\.\.\/)+src\//;

/**
 * Null for the code that a bundler adds, and for a package's whose file cannot be told. `folder` is where the map lies,
 * and `script` is the generated file.
 */
export function fileOfSource(source: string, folder: string, script: string): string | null {
  if (source.startsWith('file:')) return pathOf(source);
  const name = decoded(source);
  if (BUNDLERS_OWN.test(name)) return null;
  // Some tools percent-encode their sources and some do not, and a file's name may hold a percent sign.
  const candidates = [source, name].map((one) => locate(one, folder, script));
  return candidates.find((file) => files.info(file)) ?? (FROM_PACKAGES_MAP.test(name) ? null : (candidates[1] ?? null));
}

export function decoded(url: string): string {
  try {
    return decodeURIComponent(url);
  } catch {
    return url;
  }
}

function locate(source: string, folder: string, script: string): string {
  const prefix = IN_PROJECT.exec(source)?.[0];
  if (!prefix) return /^[a-z][\w+.-]+:/i.test(source) ? source : resolve(folder, source);
  const path = source.slice(prefix.length).replace(/\?.*/s, '');
  if (isAbsolute(path)) return path;
  // The output may mirror the sources' paths, as that of Next.js does, and may have a manifest of its own.
  const folders = upwardsFrom(folder).filter(
    (one) => !/[\\/]\.next(?:[\\/]|$)/.test(one) && join(one, path) !== script,
  );
  const projects = folders.filter((one) => files.info(join(one, 'package.json')));
  // Where the build is deployed without its sources, the project is taken to be the nearest one around it.
  const project = [...projects, ...folders].find((one) => files.info(join(one, path))) ?? projects[0] ?? folders[0];
  return join(project ?? folder, path);
}

function upwardsFrom(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...upwardsFrom(dirname(folder))];
}
