// The build turns esbuild's `var` back into `const`. One that is assigned to would throw, maybe on a rare path.
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { ROOT, runNode } = require('./support/run');

const DECLARATIONS = [
  ['var a = 1; use(a);', 'const'],
  ['var a = {}; a.field = 1;', 'const'],
  ['var a = 1, b = 2; b++;', 'var'],
  ['var a;', 'var'],
  ['var a = 1; () => (a ??= 2);', 'var'],
  ['var a = 1; [, a] = list;', 'var'],
  ['var a = 1; ({ key: [a = 2] } = object);', 'var'],
  ['var a = 1; ({ ...a } = object);', 'var'],
  ['var a = 1; for (a of list);', 'var'],
  ['var a = 1; for (a in object);', 'var'],
  ['var a = ((members) => members)(a || {});', 'var'],
];

test('only what is never assigned to becomes a constant', async () => {
  const script = `import { Chunk } from '${pathToFileURL(path.join(ROOT, 'scripts/build/chunk.mjs'))}';
    const keywordOf = (text) => new Chunk(text).asFunctionBody({}).split(' ')[0];
    console.log(JSON.stringify(${JSON.stringify(DECLARATIONS)}.map(([text]) => [text, keywordOf(text)])));`;
  const { stdout } = await runNode(['--input-type=module', '--eval', script]);
  expect(JSON.parse(stdout)).toEqual(DECLARATIONS);
});
