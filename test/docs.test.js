const fs = require('node:fs');
const path = require('node:path');
const { rules } = require('../src/rules/index.ts');
const { readSettings } = require('../src/tracer/settings.ts');
const { ROOT } = require('./support/run');

const read = (file) => fs.readFileSync(path.join(ROOT, file), 'utf8');
const prose = (file) => read(file).replace(/^```[^]*?^```/gm, '');
const pagesIn = (folder) =>
  fs
    .readdirSync(path.join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith('.md') && !name.includes('node_modules'))
    .map((name) => path.join(folder, name));
const anchorsOf = (file) =>
  Array.from(prose(file).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link between pages resolves', () => {
  const links = ['README.md', 'CHANGELOG.md', 'SECURITY.md', ...pagesIn('docs'), ...pagesIn('examples')].flatMap(
    (page) =>
      Array.from(prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g), ([, target, anchor]) => ({
        page,
        file: target ? path.join(path.dirname(page), target) : page,
        anchor,
      })),
  );
  const broken = links.filter(
    ({ file, anchor }) => !fs.existsSync(path.join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor)),
  );
  expect(broken).toEqual([]);
  expect(links.length).toBeGreaterThan(50);
});

test('the README links to every page, and the list of rules to every rule', () => {
  const pages = pagesIn('docs').filter((page) => !page.startsWith('docs/rules/'));
  expect(pages.filter((page) => !read('README.md').includes(`](${page})`))).toEqual([]);
  expect(rules.filter(({ id }) => !read('docs/rules.md').includes(`](rules/${id}.md)`))).toEqual([]);
});

test('the settings page lists every setting with its default', () => {
  const rows = read('docs/settings.md').matchAll(/^\| `SOCKET_TRACER_\w+` +\| `(\w+)` +\| `?(\w+)/gm);
  const defaults = Object.entries(readSettings({}, [], () => {})).map(([name, value]) => [
    name,
    String(value ?? '') || 'none',
  ]);
  expect(Object.fromEntries(Array.from(rows, ([, name, value]) => [name, value]))).toEqual(
    Object.fromEntries(defaults),
  );
});
