const fs = require('node:fs');
const path = require('node:path');
const { readSettings } = require('../src/tracer/settings.ts');
const { isAt } = require('../src/support/path-patterns.ts');
const { runCli } = require('./cli/support');
const { FAULT, linesOf, writeTree } = require('./support/programs');
const { PRELOAD, runNode, runTraced, scratch, writeProgram } = require('./support/run');

function read(env, ...options) {
  const warnings = [];
  return { settings: readSettings(env, options, (line) => warnings.push(line)), warnings };
}

test('values are read as people type them', () => {
  const { settings, warnings } = read({
    SOCKET_TRACER_CONSOLE: ' JSON ',
    SOCKET_TRACER_PATIENCE_MS: '5_000',
    SOCKET_TRACER_IGNORE: 'Listener-Leak : Axios, *:src\\legacy,,',
    SOCKET_TRACER_SNAPSHOT_SIGNAL: 'usr2',
    SOCKET_TRACER_OUTPUT: 'Out.jsonl',
    SOCKET_TRACER_STACKS: '',
  });
  expect(warnings).toEqual([]);
  expect(settings).toMatchObject({
    console: 'json',
    patienceMs: 5000,
    ignore: [
      { rule: 'listener-leak', where: 'axios' },
      { rule: '*', where: 'src/legacy' },
    ],
    snapshotSignal: 'SIGUSR2',
    output: path.resolve('Out.jsonl'),
    stacks: 'auto',
  });
});

test.each([
  ['CONSOLE', 'loud', 'pretty, json or off'],
  ['PATIENCE_MS', '30s', 'milliseconds'],
  ['PATIENCE_MS', '0', '1 or more'],
  ['IGNORE', 'listner-leak', 'listener-leak'],
  ['ENABLE', 'all', 'write-while-connecting'],
  ['STACKS', 'never', 'always or async'],
  ['EXIT_CODE', '256', '0 to 255'],
  ['OTEL', 'yes', 'auto, host, own or off'],
  ['SPANS', 'all', 'findings or sockets'],
  ['SNAPSHOT_SIGNAL', 'SIGKILL', 'SIGUSR2'],
  ['IGNORE', '0123456789ab', 'all 16 characters'],
  ['OUTPUT', 'stderr', 'SOCKET_TRACER_CONSOLE=json'],
  ['OUTPUT', 'STDOUT', 'SOCKET_TRACER_CONSOLE=json'],
  ['OUTPUT', 'true', "a file's path"],
  ['DISABLED', 'maybe', 'true or false'],
  ['PATIENCE', '5', 'Did you mean SOCKET_TRACER_PATIENCE_MS?'],
])('SOCKET_TRACER_%s=%s gets one line that says what is accepted, and the default applies', (name, value, advice) => {
  const { settings, warnings } = read({ [`SOCKET_TRACER_${name}`]: value });
  expect(warnings).toEqual([expect.stringContaining(advice)]);
  expect(warnings[0]).toContain(`SOCKET_TRACER_${name}`);
  expect(settings).toEqual(read({}).settings);
});

test('one wrong entry of a list does not cost the others', () => {
  expect(read({ SOCKET_TRACER_IGNORE: 'nonsense,half-open-leak' }).settings.ignore).toEqual([
    { rule: 'half-open-leak', where: null, text: 'half-open-leak' },
  ]);
});

test('options win over variables, and later options over earlier ones', () => {
  const env = { SOCKET_TRACER_PATIENCE_MS: '1', SOCKET_TRACER_IGNORE: '*', SOCKET_TRACER_CONSOLE: 'off' };
  const { settings, warnings } = read(
    env,
    { patienceMs: 2, ignore: [] },
    { patienceMs: 3, console: undefined, patience: 4 },
  );
  expect(settings).toMatchObject({ patienceMs: 3, ignore: [], console: 'off' });
  expect(warnings).toEqual([expect.stringContaining('Did you mean patienceMs?')]);
});

test.concurrent('a program runs in spite of a wrong setting', async () => {
  const env = { SOCKET_TRACER_CONSOLE: 'loud' };
  const { stdout, stderr, code } = await runTraced(writeProgram("console.log('ran')"), { env });
  expect([stdout, code, linesOf(stderr).length]).toEqual(['ran\n', 0, 1]);
});

describe('SOCKET_TRACER_EXIT_CODE', () => {
  test.concurrent.each([
    ['replaces 0 after a finding', FAULT, 7],
    ['replaces process.exit(0)', `${FAULT} process.exit(0);`, 7],
    ["replaces a 0 that an 'exit' listener sets", `${FAULT} process.on('exit', () => (process.exitCode = 0));`, 7],
    ["keeps the program's own failure", `${FAULT} process.exitCode = 3;`, 3],
    ['keeps the code of a crash', `${FAULT} throw new Error('boom');`, 1],
    ['leaves a healthy program alone', '', 0],
    ["counts a worker's finding", "new (require('node:worker_threads').Worker)(__dirname + '/fault.js');", 7],
  ])('%s', async (_, program, expected) => {
    const folder = writeTree({ 'app.js': program, 'fault.js': FAULT });
    expect((await runTraced(path.join(folder, 'app.js'), { env: { SOCKET_TRACER_EXIT_CODE: '7' } })).code).toBe(
      expected,
    );
  });
});

describe('SOCKET_TRACER_OUTPUT', () => {
  test.each(['off', 'None', 'FALSE', '0', 'no'])('=%s means no file, also as an option over a variable', (word) => {
    expect(read({ SOCKET_TRACER_OUTPUT: 'a.jsonl' }, { output: word })).toEqual(read({}));
  });

  test('=./off is a file', () => {
    expect(read({ SOCKET_TRACER_OUTPUT: './off' }).settings.output).toBe(path.resolve('off'));
  });

  test.concurrent.each(['off', 'stderr'])(
    '=%s makes no file under run, which still gets the findings',
    async (word) => {
      const cwd = scratch();
      const env = { SOCKET_TRACER_OUTPUT: word };
      const { code, stderr } = await runCli(['run', '--', process.execPath, writeProgram(FAULT)], { cwd, env });
      expect([code, fs.readdirSync(cwd), stderr.includes('CONSOLE=json')]).toEqual([1, [], word === 'stderr']);
    },
  );
});

test('any word for no turns the console and OpenTelemetry off', () => {
  const { settings, warnings } = read({ SOCKET_TRACER_CONSOLE: 'false', SOCKET_TRACER_OTEL: 'none' });
  expect([settings.console, settings.otel, warnings]).toEqual(['off', 'off', []]);
});

describe('SOCKET_TRACER_DISABLED', () => {
  const file = writeProgram(`${FAULT} console.log(Object.keys(require.cache).length);`);

  test.concurrent.each(['true', ' 1', 'Yes'])('=%j loads nothing but the entry, and says nothing', async (word) => {
    const env = { SOCKET_TRACER_DISABLED: word, SOCKET_TRACER_CONSOLE: 'loud' };
    expect(await runNode(['--require', PRELOAD, file], { env })).toMatchObject({ stdout: '2\n', stderr: '' });
  });

  test.concurrent('=false traces', async () => {
    const env = { SOCKET_TRACER_DISABLED: 'false', SOCKET_TRACER_CONSOLE: 'off' };
    expect(await runTraced(file, { env })).toMatchObject({ stderr: '', findings: [{ count: 1 }] });
  });
});

describe('SOCKET_TRACER_IGNORE', () => {
  const own = (inProject) => [{ file: `/usr/src/app/${inProject}`, line: 7, package: null }, inProject];
  const sdk = [
    { file: '/usr/src/app/node_modules/@aws-sdk/core/src/a.js', package: { name: '@aws-sdk/core' } },
    'src/a.js',
  ];

  test.each([
    ['src/jobs/a.js:7', own('src/jobs/a.js'), true],
    ['./src/jobs/A.js:7:21', own('src/jobs/a.js'), true],
    ['file:///usr/src/app/a.js:7', own('a.js'), true],
    ['a.js:7', own('src/data.js'), false],
    ['a.js:7', own('src/a.jsx'), false],
    ['src/**/*.js', own('src/a.js'), true],
    ['./src/**/*.js', own('src/jobs/deep/a.js'), true],
    ['src/**/*.js', own('src/a.json'), false],
    ['src/**/*.js', own('lib/a.js'), false],
    ['src/**/*.js', sdk, false],
    ['src/*.js', own('src/jobs/a.js'), false],
    ['src/leg*', own('src/legacy/a.js'), true],
    ['**/jobs/?.js', own('src/jobs/a.js'), true],
    ['*.{test,spec}.ts', own('test/a.spec.ts'), true],
    ['app/(shop)/[id]/*.ts', own('app/(shop)/[id]/route.ts'), true],
    ['app/[id]/*.ts', own('app/i/route.ts'), false],
    ['@aws-sdk/*', sdk, true],
    ['node_modules/**', sdk, true],
    ['node_modules/**', own('a.js'), false],
  ])('the place %s, for %j: %s', (place, [culprit, portable], expected) => {
    const { settings, warnings } = read({ SOCKET_TRACER_IGNORE: `half-open-leak, *:${place}` });
    const { where, line } = settings.ignore[1];
    expect([isAt(where, line !== undefined, culprit, () => portable), warnings]).toEqual([expected, []]);
  });

  test.concurrent('takes a line, and the entry that a report shows, for that finding alone', async () => {
    const folder = writeTree({ 'package.json': '{}', 'src/app.js': `{${FAULT}}{${FAULT}}` });
    const file = path.join(folder, 'src/app.js');
    const linesLeftBy = async (entry) =>
      (await runTraced(file, { env: { SOCKET_TRACER_IGNORE: entry } })).findings.map(({ culprit }) => culprit.line);
    const [, shown] = /SOCKET_TRACER_IGNORE=(\S+)/.exec((await runTraced(file)).stderr);
    expect([await linesLeftBy(shown), await linesLeftBy('write-before-connect:src/app.js:4')]).toEqual([[4], [2]]);
  });
});
