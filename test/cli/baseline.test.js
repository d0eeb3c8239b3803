const fs = require('node:fs');
const path = require('node:path');
const { fault, project } = require('./project');
const { runCli } = require('./support');

const FLAGS = ['--baseline', 'known.json'];
const KNOWN = fs.readFileSync(path.join(__dirname, '../fixtures/baseline-v1.json'), 'utf8');

function runWith(source, text = KNOWN) {
  const shop = project(source);
  shop.write('known.json', text);
  return shop.run(FLAGS).then((result) => ({ ...result, after: fs.readFileSync(path.join(shop.cwd, 'known.json')) }));
}

test('two people get the same bytes, whatever their folders, lines and order', async () => {
  for (const source of [fault('sync') + fault('mail'), `\n\n${fault('mail')}${fault('sync')}`]) {
    const shop = project(source);
    expect(await shop.run([...FLAGS, '--update-baseline'])).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('wrote 2 findings'),
    });
    expect(shop.read('known.json')).toBe(KNOWN);
  }
});

test.each([
  ['as it was written', KNOWN],
  ['with CRLF and a byte order mark', `\ufeff${KNOWN.replaceAll('\n', '\r\n')}`],
  ['on one line, with the separators of Windows', JSON.stringify(JSON.parse(KNOWN)).replaceAll('/', '\\\\')],
  ['in UTF-16', Buffer.from(`\ufeff${KNOWN}`, 'utf16le')],
])('known findings pass, after their lines have moved, by a file %s', async (_, text) => {
  const { code, stderr } = await runWith(`// New.\n${fault('mail')}\n${fault('sync')}`, text);
  expect(stderr).toMatch(/2 known findings passed by the baseline\nsocket-tracer: no new findings\n$/);
  expect(code).toBe(0);
});

test('a finding in another function fails, and it alone is shown', async () => {
  const { code, stderr } = await runWith(fault('sync') + fault('mail') + fault('audit'));
  expect({ code, lines: stderr.match(/> .*jobs\.js:\d+/g) }).toEqual({ code: 1, lines: ['> audit (src/jobs.js:10'] });
});

test('one more place in a known function fails', async () => {
  const twice = fault('sync').replace(/ {2}new.*\n/, '$&$&');
  const { code, stderr } = await runWith(twice + fault('mail'));
  expect(stderr).toContain('in sync (src/jobs.js) is at 2 places, and the baseline lists 1');
  expect(code).toBe(1);
});

test('an entry that no longer occurs is named', async () => {
  expect(await runWith(fault('sync'))).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('in mail (src/jobs.js) no longer occurs'),
  });
});

test.each([
  [`<<<<<<< HEAD\n${KNOWN}=======\n${KNOWN}>>>>>>> main\n`, /merge conflict on line 1/],
  [KNOWN.slice(0, 90), /is not JSON, or is cut off/],
  ['', /is empty/],
  ['[]', /is no baseline/],
  [KNOWN.replace('"places": 1', '"places": "1"'), /"findings\.0\.places" is missing or is not what/],
  [KNOWN.replace('"mail"', '"sync"'), /lists write-before-connect in sync \(src\/jobs\.js\) twice/],
  [KNOWN.replace('"version": 1', '"version": 2'), /format version 2.*Upgrade/],
  [Buffer.from(KNOWN.replace('mail', 'caf\xe9'), 'latin1'), /not in UTF-8/],
])('a damaged file is named and left, and the command is not run (%#)', async (text, cause) => {
  const { code, stdout, stderr, after } = await runWith("console.log('ran')", text);
  expect({ code, stdout, stderr, after }).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(cause),
    after: Buffer.from(text),
  });
});

test('a missing file, and an update with no file, are wrong calls', async () => {
  expect(await project('').run(FLAGS)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('there is no baseline known.json'),
  });
  expect(await project('').run(['--update-baseline'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('needs --baseline'),
  });
});

test('a run that may have lost findings writes none', async () => {
  const shop = project('');
  shop.write('known.json', KNOWN);
  const { code, stderr } = await runCli(['run', ...FLAGS, '--update-baseline', '--', 'true'], { cwd: shop.cwd });
  expect({ code, stderr, after: shop.read('known.json') }).toEqual({
    code: 2,
    stderr: expect.stringContaining('is not written'),
    after: KNOWN,
  });
});

test('what is ignored is counted, and an entry that matched nothing is named', async () => {
  const env = { SOCKET_TRACER_IGNORE: 'write-before-connect:src/jobs.js, listener-leak:left-pad' };
  const { code, stderr } = await project(fault('sync') + fault('mail')).run([], env);
  expect(stderr).toContain('2 findings ignored by SOCKET_TRACER_IGNORE');
  expect(stderr.match(/the entry "(.*)"/g)).toEqual(['the entry "listener-leak:left-pad"']);
  expect(code).toBe(0);
});
