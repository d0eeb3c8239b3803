// Many clients dial from a timer or a promise of their own. Where a program makes all of a package's objects on one
// line, that line stands for them.
import { packageFolderOf } from './file-names';
import { isOutsideNode, isOwn, placeOf, type Stack } from './frame';

/** More than a program has libraries that open sockets. */
const MAX_PACKAGES = 200;

/** Null once a package has had several makers, or one that was not seen. */
const makers = new Map<string, Stack | null>();

/** `origin` is where an emitter is being made. Returns the folder of the package that makes it for the program. */
export function noteMaker(origin: Stack): string | null {
  const [inner, own] = [origin.find(isOutsideNode), origin.find(isOwn)];
  const folder = inner && own && !isModuleLoading(origin) ? packageFolderOf(inner.file) : null;
  if (!folder || !own || (makers.size >= MAX_PACKAGES && !makers.has(folder))) return null;
  const known = makers.get(folder);
  const earlier = known?.find(isOwn);
  makers.set(folder, known === undefined || (earlier && placeOf(earlier) === placeOf(own)) ? origin : null);
  return folder;
}

export function doubtMaker(folder: string): void {
  makers.set(folder, null);
}

/** For a stack that shows only packages. */
export function makerBehind(stack: Stack | null): Stack | null {
  const frame = stack?.some(isOwn) === false ? stack.find(isOutsideNode) : undefined;
  return (frame && makers.get(packageFolderOf(frame.file) ?? '')) ?? null;
}

/** A package, or Node, makes something as it is loaded. The program's line has only happened to load it. */
export function isModuleLoading(origin: Stack): boolean {
  const own = origin.findIndex(isOwn);
  return origin
    .slice(0, own < 0 ? undefined : own)
    .some(({ file }) => file.startsWith('node:internal/modules/') || file === 'node:internal/bootstrap/realm');
}

/** The frames in the text of an error's stack. gRPC adds those of the call to its errors. */
export function framesInText(text: string): Stack {
  return Array.from(
    text
      .slice(0, 20_000)
      .matchAll(/^ +at (?:async )?(?:(.{1,200}?) \()?((?:file:|[a-z]:|\/).{1,1000}?):(\d+):(\d+)\)?$/gim),
    (match) => {
      const [, name, file = '', line, column] = match;
      return {
        file,
        line: Number(line),
        column: Number(column),
        function: name?.split('.').at(-1)?.replace('<anonymous>', '') || null,
        author: packageFolderOf(file) ? 'package' : 'program',
      };
    },
  );
}
