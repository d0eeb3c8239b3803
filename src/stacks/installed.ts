// An application such as Node-RED runs from node_modules, and has no line of its own outside it.
import { realpathSync } from 'node:fs';
import { once } from '../support/functions';
import { seen } from './capture';
import { packageFolderOf } from './file-names';
import type { CodeFrame, Stack } from './frame';

/** These hold the entry point, and run somebody else's code. */
const RUNNERS =
  /\/node_modules\/(?:jest(?:-[\w-]+)?|@jest\/.+|vitest|@vitest\/.+|tinypool|mocha|jasmine|ava|tap|@tapjs\/.+|tape|uvu|(?:@playwright\/test|playwright)|@cucumber\/cucumber|cypress|karma|qunit|@hapi\/lab|@japa\/.+|borp)$/;

let folder: string | null = null;

const findFolder = once(() => {
  try {
    const found = packageFolderOf(realpathSync(process.argv[1] ?? ''));
    folder = found && !RUNNERS.test(found) ? found : null;
  } catch {
    // The program was given as text.
  }
});

/**
 * The nearest frame of the package that holds the entry point. A framework such as Next.js holds it too, but there some
 * stack shows the program, and a stack that does not has lost its caller to an async gap.
 */
export function installedFrameOf(stack: Stack): CodeFrame | undefined {
  if (seen.program) return undefined;
  findFolder();
  return folder === null
    ? undefined
    : stack.find(({ author, file }) => author === 'package' && packageFolderOf(file) === folder);
}
