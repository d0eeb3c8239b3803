// A failure is told where someone is looking for it, and nowhere else.
const { once } = require('node:events');
const net = require('node:net');
const path = require('node:path');
const { runCli } = require('../cli/support');
const { readFindings, runTraced, scratch, writeProgram } = require('../support/run');

let server;
let job;
beforeAll(async () => {
  server = net.createServer((peer) => peer.once('data', () => peer.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  job = writeProgram(`const mode = process.argv[2];
    if (mode.startsWith('handle')) process.on('uncaughtException', () => mode === 'handle-and-exit' && process.exit(4));
    const call = fetch('http://127.0.0.1:${server.address().port}/rates?token=s3cr3t');
    if (mode === 'fail' || mode === 'pass') call.catch(() => (process.exitCode = mode === 'fail' ? 3 : 0));`);
});
afterAll(() => server.close());

const EXPLAINED =
  /UND_ERR_SOCKET on GET \/rates to 127\.0\.0\.1:\d+\n {2}The peer closed the connection [^]*\n {2}sent at .*app\.js:3:/;
const run = (flags, mode) => runCli(['run', ...flags, '--', process.execPath, job, mode]);

test.each([
  ['crash', 1],
  ['handle-and-exit', 4],
])('a %s is explained on the console, and the file holds findings alone', async (mode, code) => {
  expect(await runTraced(job, { args: [mode] })).toMatchObject({
    code,
    stderr: expect.stringMatching(EXPLAINED),
    findings: [],
  });
});

test.each(['pass', 'handle'])('a program that carries on prints and stores nothing (%s)', async (mode) => {
  expect(await runTraced(job, { args: [mode] })).toMatchObject({ code: 0, stderr: '', findings: [] });
});

test('a failure with no line of the program names the setting that finds it', async () => {
  const library = writeProgram(
    `exports.get = (url) => new Promise((resolve) => setImmediate(() => fetch(url).catch(resolve)));`,
    'node_modules/later/index.js',
  );
  const app = writeProgram(`require(${JSON.stringify(library)}).get('http://127.0.0.1:${server.address().port}/');`);
  const env = { SOCKET_TRACER_FAILURES: 'true' };
  const [, name, value] = /(SOCKET_TRACER_\w+)=(\w+)/.exec((await runTraced(app, { env })).stderr);
  const { stderr } = await runTraced(app, { env: { ...env, [name]: value } });
  expect(stderr).toMatch(/sent at .*app\.js:1:/);
  expect(stderr).not.toContain(name);
});

test('run explains if the command fails or if it is asked to, and otherwise counts', async () => {
  const [failing, asked, passing] = await Promise.all([run([], 'fail'), run(['--failures'], 'pass'), run([], 'pass')]);
  expect(failing).toMatchObject({ code: 3, stderr: expect.stringMatching(EXPLAINED) });
  expect(asked).toMatchObject({ code: 0, stderr: expect.stringMatching(EXPLAINED) });
  expect(passing.stderr).toContain('1 network failure, 1 occurrence; --failures explains them');
  expect(passing.stderr).not.toContain('app.js');
  if (process.platform === 'linux') expect(failing.stderr.replace(/\s+/g, ' ')).toContain(`Process ${process.pid} (`);
});

test('with the setting they go to the console and the file, where report adds them up', async () => {
  const file = path.join(scratch(), 'answers.jsonl');
  const env = { SOCKET_TRACER_FAILURES: 'true', SOCKET_TRACER_OUTPUT: file };
  for (let round = 0; round < 2; round++)
    expect((await runTraced(job, { args: ['pass'], env })).stderr).toMatch(EXPLAINED);
  expect(readFindings(file)).toMatchObject([{ type: 'failure' }, { type: 'failure' }]);
  const { stdout } = await runCli(['report', file, '--format', 'json']);
  expect(JSON.parse(stdout)).toMatchObject([{ by: 'peer', phase: 'answer', count: 2 }]);
  expect(stdout).not.toContain('s3cr3t');
  expect((await runCli(['report', '-'], { input: stdout })).stdout).toContain(
    'no findings; 1 network failure, 2 occurrences',
  );
});
