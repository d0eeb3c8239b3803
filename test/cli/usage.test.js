const fs = require('node:fs');
const path = require('node:path');
const { version } = require('../../package.json');
const { rules } = require('../../src/rules/index.ts');
const { runNode } = require('../support/run');
const { copyPackage, runCli } = require('./support');

test("--version prints the package's version", async () => {
  expect(await runCli(['--version'])).toMatchObject({ code: 0, stdout: `${version}\n` });
});

test.concurrent.each([
  ['--help', /run .*\n +inspect .*\n +report .*\n +explain .*\n +rules /],
  ['run --help', /^Usage: socket-tracer run [^]*--fail-on/],
  ['help report', /^Usage: socket-tracer report [^]*--format/],
])('%s prints its usage', async (call, usage) => {
  expect(await runCli(call.split(' '))).toMatchObject({ code: 0, stdout: expect.stringMatching(usage), stderr: '' });
});

test.concurrent.each([
  [[], 'Usage: socket-tracer'],
  [['reprot'], 'unknown command "reprot". Did you mean report?'],
  [['constructor'], 'Choose from: run, inspect, report, explain, rules.'],
  [['--verison'], 'Did you mean --version?'],
  [['run'], 'run needs a command'],
  [['run', '--failon=error', '--', 'true'], 'unknown option "--failon". Did you mean --fail-on?'],
  [['run', '--fail-on', 'warn', '--', 'true'], 'Did you mean warning?'],
  [['run', '--html', '--', 'true'], '--html needs a value'],
  [['run', '--html'], '--html needs a value'],
  [['inspect', '--force=yes'], '--force takes no value'],
  [['help', 'reprot'], 'Did you mean report?'],
  [['report'], 'report needs a findings file'],
  [['report', '-', '--format', 'markdown'], 'Choose from: text, json, html, sarif, github.'],
  [['explain'], 'explain needs one rule'],
  [['explain', 'use-after-relase'], 'Did you mean use-after-release?'],
  [['rules', 'listener-leak'], 'socket-tracer explain RULE'],
])('the wrong call %j exits with 2 and says what is right', async (args, advice) => {
  expect(await runCli(args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(advice) });
});

test('rules lists every rule with its severity, and marks those that are off', async () => {
  const { stdout } = await runCli(['rules']);
  const lines = stdout.trimEnd().split('\n');
  expect(lines.map((line) => [...line.split(/ +/, 2), line.endsWith('(off by default)')])).toEqual(
    rules.map(({ id, severity, offByDefault }) => [id, severity, Boolean(offByDefault)]),
  );
});

test("explain prints the installed page, or the rule's summary and hint where that was deleted", async () => {
  const [withPage, withoutPage] = rules;
  const installed = copyPackage('tracer');
  fs.mkdirSync(path.join(installed, 'docs/rules'), { recursive: true });
  fs.writeFileSync(path.join(installed, `docs/rules/${withPage.id}.md`), '# The page\n\nIts text.\n');
  const explain = (id) => runNode([path.join(installed, 'dist/cli.js'), 'explain', id]);

  expect(await explain(withPage.id.toUpperCase())).toMatchObject({ code: 0, stdout: '# The page\n\nIts text.\n' });
  expect((await explain(withoutPage.id)).stdout).toContain(`${withoutPage.summary}\n\n${withoutPage.hint}`);
});
