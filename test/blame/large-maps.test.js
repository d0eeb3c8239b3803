// A large map is read bit by bit, while the finding waits for it.
const fs = require('node:fs');
const path = require('node:path');
const { largeBundle } = require('../../bench/large-bundle');
const { writeTree } = require('../support/programs');
const { ROOT, runTraced, scratch, writeProgram } = require('../support/run');

const MODULES = 120;
const CLIENT = `const net = require('node:net');
  exports.greetAndLeave = (port) => {
    const socket = net.connect(port, '127.0.0.1').on('error', () => {});
    socket.end('hello');
    socket.destroy();
  };`;
const APP = `const fault = () => new (require('node:net').Socket)().on('error', () => {}).write('early');
  const fs = require('node:fs');
  const onFinding = (listener) => require('node:diagnostics_channel').subscribe('socket-tracer:finding', listener);
  const untilFound = () => {
    const timer = setInterval(() => {}, 1000);
    onFinding(() => clearInterval(timer));
  };
  const scenes = {
    running() {
      gc();
      const before = process.memoryUsage().heapUsed;
      let [most, found] = [0, false];
      onFinding(() => (found = true));
      (function turn(act) {
        globalThis.bytesRead = 0;
        act?.();
        setImmediate(() => {
          most = Math.max(most, bytesRead);
          if (!found) return turn();
          gc();
          console.log(JSON.stringify({ most, kept: process.memoryUsage().heapUsed - before }));
        });
      })(fault);
    },
    storm() { for (let count = 0; count < 2000; count++) fault(); },
    'a nearly full heap'() {
      globalThis.ballast = Array.from({ length: 30 }, () => new Array(250_000).fill(0.5));
      fault();
    },
    'the loop runs empty': fault,
    'process.exit()': () => (fault(), process.exit()),
    "the program's 'exit' listener": () => process.on('exit', fault),
    'a crash whose handler kills the process'() {
      process.on('uncaughtException', () => process.kill(process.pid, 'SIGKILL'));
      fault();
      throw new Error('the end');
    },
    'findings()'() {
      const tracer = require(process.env.API).start();
      fault();
      fs.writeSync(1, tracer.findings()[0].culprit.file);
      process.kill(process.pid, 'SIGKILL');
    },
    'a process that has no descriptor left'() {
      require('node:net').createServer().listen(__filename + '.sock').unref();
      try { for (;;) fs.openSync(__filename); } catch {}
      untilFound();
      fault();
    },
    waiting: () => (untilFound(), fault()),
    greeting() {
      const server = require('node:net').createServer().listen(0, '127.0.0.1', () => {
        require('client').greetAndLeave(server.address().port);
        server.close();
      });
    },
  };
  scenes[process.argv[2]]();`;

let source, bundle;
beforeAll(() => {
  source = path.join(writeTree({ 'app.js': APP, 'node_modules/client/index.js': CLIENT }), 'app.js');
  bundle = largeBundle(source, {}, MODULES);
});
afterAll(() => bundle.remove());

const play = (scene, options) =>
  runTraced(bundle.script, { args: [scene], env: { API: path.join(ROOT, 'dist/api.js') }, ...options });
const expectMapped = ({ findings }) => expect(findings).toMatchObject([{ culprit: { file: source, line: 1 } }]);

test.concurrent('a turn of the loop reads a small part, and the heap keeps none of it', async () => {
  const counter = path.join(scratch(), 'counter.js');
  fs.writeFileSync(
    counter,
    `const fs = require('node:fs'), { readSync } = fs;
    fs.readSync = (...args) => { const count = readSync(...args); globalThis.bytesRead += count; return count; };`,
  );
  const result = await play('running', { nodeArgs: ['--expose-gc', '--require', counter] });
  expectMapped(result);
  const { most, kept } = JSON.parse(result.stdout);
  const size = bundle.sizes[0] + bundle.sizes[1];
  expect(most).toBeGreaterThan(0);
  expect(most).toBeLessThan(size / 10);
  expect(kept).toBeLessThan(size / 2);
});

test.concurrent.each([
  'the loop runs empty',
  'process.exit()',
  "the program's 'exit' listener",
  'a crash whose handler kills the process',
  'findings()',
])('the finding has its line at %s', async (scene) => expectMapped(await play(scene)));

test.concurrent('and in a process that has no descriptor left', async () => {
  const limit = ['-c', 'ulimit -n 64 && exec "$0" "$@"'];
  expectMapped(await play('a process that has no descriptor left', { through: ['sh', ...limit] }));
});

test.concurrent('and under the permission model, which forbids workers', async () => {
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  expectMapped(await play('waiting', { nodeArgs: [flag, '--allow-fs-read=*', '--allow-fs-write=*'] }));
});

test.concurrent('a nearly full heap is spared the reading, until its limit is raised', async () => {
  // V8 takes the limit on the command line, and the tracer is shown a lower one, so the test cannot run out of memory.
  const lower = writeProgram("process.execArgv.push('--max-old-space-size=72');", 'lower.js');
  const { findings } = await play('a nearly full heap', { nodeArgs: ['--require', lower] });
  expect(findings).toMatchObject([
    { culprit: { file: bundle.script }, details: { sourceMap: expect.stringContaining('--max-old-space-size') } },
  ]);
  expectMapped(await play('a nearly full heap', { nodeArgs: ['--max-old-space-size=512'] }));
});

test.concurrent('each occurrence that comes meanwhile is counted', async () => {
  const { findings } = await play('storm');
  expect(findings.reduce((sum, { count }) => sum + count, 0)).toBe(2000);
  expect(new Set(findings.map(({ culprit }) => culprit.file))).toEqual(new Set([source]));
});

test.concurrent("what is no fault in a package stays none, though it passed for the program's at first", async () => {
  expect(await play('greeting')).toMatchObject({ code: 0, findings: [] });
});
