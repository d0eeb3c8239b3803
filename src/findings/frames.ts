// Turns V8's frames into those of a finding: source-mapped, and with their packages.
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import type { Frame } from '../contract/finding';
import { pathOf } from '../stacks/file-names';
import type { CodeFrame, Stack } from '../stacks/frame';
import { mappingOf, mapStack } from '../stacks/mapping';
import { files } from '../support/files';
import { clip } from '../support/text';

const MAX_FILE_LENGTH = 1000;
/** A name this short in mapped code is a minifier's, and is not to be found in the source. */
const MINIFIED_NAME_LENGTH = 2;
const MAX_PACKAGES = 2000;
/** In a URL, where the password may hold a slash; in a URL with a user alone; and before a bare host. */
const USER_INFO = /(:\/\/?)[^/:]*:(?!\d+\/).*@|(:\/\/?)[^/]+@|(^|\/)[^/:]*:[^/]+@/s;
const PACKAGE_FOLDER = /^(.*[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+))[\\/]/;

const packages = new Map<string, Frame['package']>();

export function resolveStack(stack: Stack): Frame[] {
  mapStack(stack);
  return stack.filter((frame) => frame.author !== 'tracer').map(resolveFrame);
}

export function resolveFrame(frame: CodeFrame): Frame {
  const { place } = mappingOf(frame);
  const { file, line, column } = place ?? frame;
  const name = place && (frame.function?.length ?? 0) <= MINIFIED_NAME_LENGTH ? null : frame.function;
  const [shown, generated] = [shownFile(file), shownFile(frame.file)];
  // A package's map may point outside it, and a bundle's map may point into one.
  const owner = packageOf(shown) ?? packageOf(generated);
  return { file: shown, line, column, function: name && clip(withoutSecrets(name), 120), package: owner };
}

/** A script's name is the program's to choose: it may be a URL with a password or a token, or the very code. */
export function shownFile(file: string): string {
  if (/^\s*data:/i.test(file)) return 'data:…';
  const path = pathOf(file);
  // A folder may well have `#` or `@` in its name.
  return clip(isAbsolute(path) && files.info(path) ? path : withoutSecrets(path), MAX_FILE_LENGTH);
}

function withoutSecrets(name: string): string {
  const address = name
    .slice(0, 2 * MAX_FILE_LENGTH)
    .replace(/(^|\/)data:.*/is, '$1data:…')
    .replace(USER_INFO, '$1$2$3');
  return address.replace(address.includes(':/') ? /[?#].*/s : /\?.*/s, '');
}

/** The file's path inside its package or project, which is the same on any machine. */
export function portablePath({ file }: Frame): string {
  const root = PACKAGE_FOLDER.exec(file)?.[1] ?? projectOf(dirname(file));
  return root === null ? basename(file) : relative(root, file).replaceAll(sep, '/');
}

function packageOf(file: string): Frame['package'] {
  const [, folder, name] = PACKAGE_FOLDER.exec(file) ?? [];
  if (!folder || !name) return null;
  const known = packages.get(folder);
  if (known) return known;
  try {
    // The manifest has the real name of a package that is installed under an alias.
    const manifest = JSON.parse(files.read(join(folder, 'package.json')).toString()) as Partial<
      Record<string, string | number>
    >;
    const found = { name: clip(String(manifest.name ?? name), 214), version: clip(String(manifest.version ?? '')) };
    if (packages.size < MAX_PACKAGES) packages.set(folder, found);
    return found;
  } catch {
    // It may be a process that has run out of descriptors, so the next finding tries again.
    return { name: name.replace('\\', '/'), version: 'unknown' };
  }
}

function projectOf(folder: string): string | null {
  if (files.info(join(folder, 'package.json'))) return folder;
  return dirname(folder) === folder ? null : projectOf(dirname(folder));
}
