const fs = require('node:fs');
const path = require('node:path');
const { copyOf } = require('../src/probes/hooking/wrappers.ts');
const { FAULT, totalCount, writeTree } = require('./support/programs');
const { PRELOAD, ROOT, runNode, runTraced, scratch, writeProgram } = require('./support/run');

test.concurrent.each([
  ['--import', ['--import', PRELOAD], {}],
  ['--require', ['--require', PRELOAD], {}],
  ['NODE_OPTIONS', [], { NODE_OPTIONS: `--require "${PRELOAD}"` }],
])('it reports through %s, on standard error alone', async (_, flags, env) => {
  const { stdout, stderr, code } = await runNode([...flags, writeProgram(FAULT)], { env });
  expect(stderr).toMatch(/^socket-tracer: error write-before-connect\n[^]*> .*app\.js:2:7/);
  expect([stdout, code]).toEqual(['', 0]);
});

test.concurrent('it blames a line of an ES module by its path', async () => {
  const file = writeProgram(
    "import net from 'node:net';\nnew net.Socket().on('error', () => {}).write('x');",
    'a b.mjs',
  );
  const { findings } = await runTraced(file);
  expect(findings.map(({ culprit }) => culprit)).toMatchObject([{ file, line: 2 }]);
});

test.concurrent('a healthy program is silent, loads no package and ends by itself', async () => {
  const file = writeProgram(async () => {
    const server = require('node:http').createServer((request, response) => response.end('ok'));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    await (await fetch(`http://127.0.0.1:${server.address().port}`)).text();
    server.close().closeAllConnections();
    process.on('exit', () => console.log(JSON.stringify(Object.keys(require.cache))));
  });
  const { stdout, stderr, findings } = await runTraced(file);
  expect(JSON.parse(stdout).sort()).toEqual([PRELOAD, path.join(ROOT, 'dist/tracer.js'), file].sort());
  expect([stderr, findings]).toEqual(['', []]);
});

test.concurrent('two installed copies are one tracer', async () => {
  const copy = scratch();
  fs.cpSync(path.join(ROOT, 'dist'), copy, { recursive: true });
  const { findings } = await runTraced(writeProgram(FAULT), { nodeArgs: ['--require', path.join(copy, 'index.js')] });
  expect(findings.map(({ count }) => count)).toEqual([1]);
});

test.concurrent('forked children and workers report for themselves', async () => {
  const folder = writeTree({
    'fault.js': FAULT,
    'app.js': `require('node:child_process').fork(__dirname + '/fault.js');
      new (require('node:worker_threads').Worker)(__dirname + '/fault.js');`,
  });
  const { findings } = await runTraced(path.join(folder, 'app.js'));
  expect(new Set(findings.map(({ pid }) => pid)).size).toBe(2);
  expect(findings.map(({ threadId }) => threadId > 0).sort()).toEqual([false, true]);
  expect(totalCount(findings)).toBe(2);
});

test.concurrent('a crash looks as it does without the tracer, apart from stack frames', async () => {
  const file = writeProgram(() => {
    const net = require('node:net');
    const server = net.createServer((peer) => peer.end('hello'));
    server.listen(0, '127.0.0.1', () => {
      net.connect(server.address().port, '127.0.0.1').on('data', () => {
        throw new Error('from a listener');
      });
    });
  });
  const withoutFrames = ({ stderr, code }) => [code, stderr.replace(/^ +at .*\n/gm, '')];
  expect(withoutFrames(await runTraced(file))).toEqual(withoutFrames(await runNode([file])));
});

test.concurrent('a socket looks the same to the program', async () => {
  const file = writeProgram(() => {
    const net = require('node:net');
    const server = net.createServer((peer) => peer.resume());
    server.listen(0, '127.0.0.1', () => {
      const socket = net.connect(server.address().port, '127.0.0.1', () => socket.end());
      socket.on('close', () => {
        const keys = [];
        for (const key in socket) keys.push(key);
        const counts = socket.eventNames().map((event) => [event, socket.listenerCount(event)]);
        console.log(Reflect.ownKeys(socket), keys.sort().join(), counts, socket.remoteAddress, socket.write.length);
        server.close();
      });
    });
  });
  expect((await runTraced(file)).stdout).toBe((await runNode([file])).stdout);
});

test.concurrent('it keeps no socket, request or agent from being collected, reported or not', async () => {
  const file = writeProgram(async () => {
    const http = require('node:http');
    const net = require('node:net');
    const { once } = require('node:events');
    const refs = [];
    const server = http.createServer((request, response) => response.end('ok'));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    await (async () => {
      const never = new net.Socket().on('error', () => {});
      never.write('x');
      const stuck = net.connect({ host: 'localhost', port: 1, lookup() {} }).destroy();
      const agent = new http.Agent({ keepAlive: true });
      const request = http.get({ host: '127.0.0.1', port: server.address().port, agent }, (res) => res.resume());
      const [socket] = await once(request, 'socket');
      await once(request, 'close');
      agent.destroy();
      await once(socket, 'close');
      socket.write('late');
      refs.push(...[never, stuck, agent, request, socket].map((object) => new WeakRef(object)));
    })();
    await once(server.close(), 'close');
    // A finding has its socket until its line is known.
    for (let round = 0; round < 100 && refs.some((ref) => ref.deref()); round++)
      await require('node:timers/promises')
        .setTimeout(5)
        .then(() => global.gc());
    console.log(refs.map((ref) => ref.deref() === undefined).join());
  });
  const { stdout, findings } = await runTraced(file, { nodeArgs: ['--expose-gc'] });
  expect(findings.map(({ rule }) => rule)).toEqual(['write-before-connect', 'write-after-close']);
  expect(stdout).toBe('true,true,true,true,true\n');
});

test.concurrent("undici's debug log still speaks", async () => {
  const file = writeProgram(async () => {
    const server = require('node:http').createServer((request, response) => response.end('ok'));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    await (await require('undici').fetch(`http://127.0.0.1:${server.address().port}`)).text();
    server.close().closeAllConnections();
  });
  const { stderr } = await runTraced(file, { env: { NODE_DEBUG: 'undici' } });
  expect(stderr).toMatch(/UNDICI \d+: sending request to GET/);
});

test.concurrent('modules behind a symbolic link, as pnpm installs them, resolve to their real paths', async () => {
  const folder = writeTree({
    'store/linked/index.js': 'console.log(__filename);',
    'app.js': `require('./before'); ${FAULT} require('./after');`,
  });
  for (const name of ['before', 'after']) fs.symlinkSync(path.join(folder, 'store/linked'), path.join(folder, name));
  // A pipe as standard error and as the findings file: Node's realpath misreads what fstat has left of one.
  const env = { SOCKET_TRACER_OUTPUT: '/dev/stderr' };
  const { stdout } = await runNode(['--require', PRELOAD, path.join(folder, 'app.js')], { env });
  expect(stdout).toBe(`${path.join(folder, 'store/linked/index.js')}\n`);
});

test.concurrent('the built hooks run as copies, which V8 needs to inline them', async () => {
  const file = writeProgram(() => {
    const socket = new (require('node:net').Socket)().on('newListener', () => console.log(new Error().stack));
    socket.on('any', () => {});
  });
  expect((await runTraced(file)).stdout).toMatch(/emit\]? \(socket-tracer:hook[^]*\(socket-tracer:hook/);
});

test('no two hooks share a copy', () => {
  function wrapper(observe) {
    return function hook(message) {
      observe(message);
    };
  }
  expect(new Set([wrapper, copyOf(wrapper), copyOf(wrapper)]).size).toBe(3);
});
