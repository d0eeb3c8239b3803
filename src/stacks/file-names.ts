import { fileURLToPath } from 'node:url';

const PACKAGES = '/node_modules/';

/** A script's name as a path, if it is a URL of a local file. */
export function pathOf(file: string): string {
  try {
    return file.startsWith('file:///') ? fileURLToPath(file) : file;
  } catch {
    return file;
  }
}

export function isInPackage(file: string): boolean {
  // A regular expression would change RegExp.$1 under the program.
  return file.includes('/node_modules/') || file.includes('\\node_modules\\');
}

const APMS = ['dd-trace/', 'dc-polyfill/', '@opentelemetry/', '@sentry/', 'newrelic/', 'elastic-apm-node/'];

/** Such a package wraps the program's calls. */
export function isInApm(file: string): boolean {
  const path = file.replaceAll('\\', '/');
  const start = path.lastIndexOf(PACKAGES) + PACKAGES.length;
  return start >= PACKAGES.length && APMS.some((name) => path.startsWith(name, start));
}

/** The folder of the package that holds the file, with forward slashes. Null for a file of the program's. */
export function packageFolderOf(file: string): string | null {
  const path = pathOf(file).replaceAll('\\', '/');
  const start = path.lastIndexOf(PACKAGES) + PACKAGES.length;
  const end = path.indexOf('/', path[start] === '@' ? path.indexOf('/', start) + 1 : start);
  return start < PACKAGES.length || end < 0 ? null : path.slice(0, end);
}
