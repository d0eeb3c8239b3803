// No command prints or writes a credential, wherever it came from.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const fc = require('fast-check');
const { redacted } = require('../../src/support/credentials.ts');
const { rules } = require('../../src/rules/index.ts');
const { describeOnLinux, endedLater, inspect, startTarget } = require('../inspect/support');
const { always, credential, credentials } = require('../support/credentials');
const { ROOT, scratch } = require('../support/run');
const { findingFullOf, jsonLines, runCli, socketGroup, writeFile } = require('./support');

const printed = ({ stdout, stderr }) => [stdout, stderr];

test('a credential is taken out of any text, key or list', () =>
  always(fc.tuple(fc.lorem(), credential, fc.lorem()), 2000, (parts) => {
    const text = parts.join(' ');
    return [JSON.stringify(redacted({ [text]: [{ text }] }))];
  }));

test('what is no credential stays as it is', () => {
  const pages = fs.readdirSync(path.join(ROOT, 'docs/rules')).map((name) => path.join(ROOT, 'docs/rules', name));
  const texts = [
    ...rules.flatMap(({ summary, hint }) => [summary, hint]),
    ...pages.map((page) => fs.readFileSync(page, 'utf8')),
    ...['/app/node_modules/.pnpm/@a+b@1.2.3/node_modules/@a/b/x.js', 'C:/a@b/x.js', 'webpack://@shop/api/./x.js'],
    ...['GET http://[::1]:8080/a', 'to http://db:80, as @scope/x does', 'https://nodejs.org/api/net.html#class'],
  ];
  expect(redacted(texts)).toEqual(texts);
});

describe('no credential comes out of', () => {
  const findingsWith = (texts) => jsonLines(texts.map((text, index) => findingFullOf(text, `f${index}`)));

  test.each(['text', 'json', 'html'])('report --format %s', (format) =>
    always(credentials, 3, async (texts) => {
      const groups = texts.map((text) => socketGroup({ peer: text, request: text }));
      const snapshot = { pid: 1, sockets: [], pools: [], groups, holders: [] };
      const result = await runCli(['report', '-', '--format', format], {
        input: findingsWith(texts) + jsonLines([snapshot]),
      });
      expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining('db.test'), stderr: '' });
      return printed(result);
    }),
  );

  test('run, on the terminal and on the page', () =>
    always(credentials, 3, async (texts) => {
      const page = path.join(scratch(), 'report.html');
      const copy = 'fs.appendFileSync(process.env.SOCKET_TRACER_OUTPUT, fs.readFileSync(process.argv[1]))';
      const result = await runCli([
        'run',
        '--html',
        page,
        process.execPath,
        '-e',
        copy,
        writeFile(findingsWith(texts)),
      ]);
      expect(result.stderr).toContain('12 findings');
      return [...printed(result), fs.readFileSync(page, 'utf8')];
    }));

  test.each(
    [
      ['$'],
      ['help', '$'],
      ['explain', '$'],
      ['rules', '$'],
      ['report', '$'],
      ['report', '-', '--format', '$'],
      ['run', '$'],
      ['run', '--fail-on', '$', 'true'],
      ['inspect', '$'],
      ['inspect', '--for', '$'],
    ].map((call) => [call]),
  )('the error of %j', (call) =>
    always(credential, 4, async (text) => printed(await runCli(call.map((word) => (word === '$' ? text : word))))),
  );
});

describeOnLinux('no credential comes out of inspect', () => {
  /** Each is the name of a script, a function and a child's program. */
  const startWith = (texts, then = '') =>
    startTarget(
      `const vm = require('node:vm');
      const named = JSON.parse(process.argv[2]).map((name) =>
        vm.runInThisContext('({ [' + JSON.stringify(name) + '](next) { next?.(); } })', name)[name]);
      for (const callback of named) setInterval(callback, 60_000);
      ready();
      ${then}`,
      { args: [JSON.stringify(texts)] },
    );

  test('in any format', () =>
    always(credentials, 2, async (texts) => {
      const target = await startWith(texts);
      const outputs = [];
      for (const format of ['text', 'json', 'html']) {
        const result = await inspect(target, ['--format', format]);
        expect(result.stdout).toContain('timer');
        outputs.push(...printed(result));
      }
      return outputs;
    }));

  test('for a blocked event loop', () =>
    always(credentials, 1, async (texts) => {
      const spin = 'named.slice(0, 4).reduce((next, one) => () => one(next), function spin() { for (;;); })()';
      const target = await startWith(texts, spin);
      const result = await inspect(target).finally(() => target.child.kill('SIGKILL'));
      expect(result.stderr).toContain('at spin');
      return printed(result);
    }));

  test('in the list of processes', () =>
    always(credential, 4, async (text) => {
      const child = endedLater(spawn(process.execPath, ['-'], { argv0: text }));
      await once(child, 'spawn');
      const results = [await runCli(['inspect']), await runCli(['inspect', '--format', 'json'])];
      child.kill('SIGKILL');
      return results.map(({ stdout }) => new RegExp(`(?:"pid":|^ *)${child.pid}\\b[^}\\n]*`, 'm').exec(stdout)[0]);
    }));
});
