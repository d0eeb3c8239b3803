const path = require('node:path');
const { linesOf, linkPackage, markedLine } = require('./support/programs');
const { runNode, startTraced, writeProgram } = require('./support/run');

/** Runs the function in a process of its own, with `start` and a maker of findings, and gives what it returns. */
async function withApi(program, env) {
  const file = writeProgram(`
    const fault = () => new (require('node:net').Socket)().on('error', () => {}).write('x');
    Promise.resolve((${program})(require('socket-tracer/api').start, fault)).then((result) => console.log('%j', result));`);
  linkPackage(path.dirname(file));
  const { stdout, stderr, code } = await runNode([file], { env: { SOCKET_TRACER_CONSOLE: 'off', ...env } });
  expect(code === 0 || stderr).toBe(true);
  return { result: JSON.parse(stdout), stderr, file };
}

test.concurrent('loading changes nothing, and stop() undoes every hook and subscription', async () => {
  const { result } = await withApi(async (start) => {
    const [net, http, stream, events, channels] = ['net', 'http', 'stream', 'events', 'diagnostics_channel'].map(
      require,
    );
    const classes = [net.Socket, net.Server, http.Agent, http.ClientRequest, http.ServerResponse, stream.Readable];
    const targets = [...classes.map(({ prototype }) => prototype), events, AbortSignal.prototype];
    const names = ['net.server.socket', 'http.server.request.start', 'http.client.response.finish'];
    const state = () => [
      targets.map((target) =>
        Reflect.ownKeys(target).map((key) => [key, Object.getOwnPropertyDescriptor(target, key)]),
      ),
      names.map(channels.hasSubscribers),
      ['exit', 'beforeExit', 'SIGUSR2'].map((event) => process.listeners(event)),
      [process.emit, Object.hasOwn(process, 'emit')],
    ];
    const same = require('node:util').isDeepStrictEqual;
    const before = state();
    const tracer = start({ exitCode: 3, snapshotSignal: 'SIGUSR2' });
    const during = state();
    tracer.stop();
    await null;
    return [before[1], before.map((part, at) => same(part, during[at])), same(before, state())];
  });
  expect(result).toEqual([[false, false, false], [false, false, false, false], true]);
});

test.concurrent('stop() leaves a hook that was put over ours, and ours passes its calls through', async () => {
  const { result } = await withApi((start, fault) => {
    const { prototype } = require('node:net').Socket;
    const tracer = start();
    const ours = prototype.write;
    let calls = 0;
    const theirs = (prototype.write = function (...args) {
      calls++;
      return ours.apply(this, args);
    });
    fault();
    tracer.stop();
    fault();
    const again = start();
    fault();
    again.stop();
    const found = [tracer, again].map((one) => one.findings().map(({ count, culprit }) => [count, culprit.function]));
    return [prototype.write === theirs, calls, found];
  });
  expect(result).toEqual([true, 3, [[[1, 'fault']], [[1, 'fault']]]]);
});

test.concurrent('each start() holds the tracer, and its options last as long as it does', async () => {
  const { result } = await withApi((start, fault) => {
    const first = start();
    const total = () => (fault(), first.findings()[0]?.count ?? 0);
    const second = start({ ignore: ['write-before-connect'] });
    const totals = [total()];
    second.stop();
    second.stop();
    totals.push(total(), total());
    first.stop();
    return [...totals, total()];
  });
  expect(result).toEqual([0, 1, 2, 2]);
});

test.concurrent('a listener that throws, rejects or changes the finding hurts nobody', async () => {
  const { result, stderr } = await withApi((start, fault) => {
    const seen = [];
    const removed = () => seen.push('removed');
    const tracer = start()
      .on('finding', (finding) => {
        finding.rule = 'changed';
        throw new Error('thrown');
      })
      .on('finding', () => Promise.reject(new Error('rejected')))
      .on('finding', removed)
      .on('finding', ({ rule }) => seen.push(rule))
      .off('finding', removed);
    fault();
    return [...seen, tracer.findings()[0].rule];
  });
  expect(result).toEqual(['write-before-connect', 'write-before-connect']);
  expect(linesOf(stderr)).toEqual([expect.stringMatching(/threw: thrown$/), expect.stringMatching(/threw: rejected$/)]);
});

test.concurrent('sockets that are older than the tracer, or than its restart, give no false alarm', async () => {
  const { result } = await withApi(async (start) => {
    const http = require('node:http');
    const { once } = require('node:events');
    const server = http.createServer((request, response) => response.end('ok'));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${server.address().port}`;
    const use = () =>
      Promise.all([
        once(
          http.get(url, (res) => res.resume()),
          'close',
        ),
        fetch(url).then((res) => res.text()),
      ]);
    const found = [];
    for (let round = 0; round < 3; round++) {
      await use();
      const pending = use();
      const tracer = start();
      await pending.then(use).then(use);
      found.push(tracer.snapshot().sockets.length > 0, ...(tracer.stop(), tracer.findings()));
    }
    server.close().closeAllConnections();
    return found;
  });
  expect(result).toEqual([true, true, true]);
});

test.concurrent('snapshot() tells why each socket is open', async () => {
  const { result, file } = await withApi(async (start) => {
    const http = require('node:http');
    const { once } = require('node:events');
    const tracer = start();
    const server = http.createServer((request, response) => request.url === '/done' && response.end());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const target = { host: '127.0.0.1', port: server.address().port };
    const [idle, busy] = [0, 1].map(() => new http.Agent({ keepAlive: true, maxSockets: 1 }));
    const get = (agent, path) => http.get({ ...target, agent, path }, (res) => res.resume()); // culprit
    await once(get(idle, '/done'), 'close');
    const requests = [get(busy, '/wait?key=1'), get(busy, '/next')];
    await once(server, 'request');
    const snapshot = tracer.snapshot();
    for (const request of requests) request.on('error', () => {}).destroy();
    server.close().closeAllConnections();
    return { ...snapshot, port: target.port };
  });
  const remote = `127.0.0.1:${result.port}`;
  const origin = { file, line: markedLine(file) };
  const [idle, busy] = result.pools;
  expect(result.sockets.filter(({ side }) => side === 'client')).toMatchObject([
    { state: 'idle', owner: null, idleMs: expect.any(Number), holdsProcess: false, pool: idle.id, remote, origin },
    { state: 'active', owner: `GET ${remote}/wait`, idleMs: null, holdsProcess: true, pool: busy.id, origin },
  ]);
  expect(result.sockets.filter(({ side }) => side === 'server')).toMatchObject([
    { state: 'idle', holdsProcess: true, local: remote, origin: { line: origin.line - 3 } },
    { state: 'active', owner: 'GET /wait' },
  ]);
  expect(result.pools).toMatchObject([
    { kind: 'agent', active: 0, idle: 1, queued: 0, origin: { line: origin.line - 1 } },
    { kind: 'agent', active: 1, idle: 0, queued: 1 },
  ]);
});

test.concurrent('the snapshot signal prints what holds the process, and the program goes on', async () => {
  const file = writeProgram(() => {
    const net = require('node:net');
    const server = net.createServer((peer) => peer.unref()).listen(0, '127.0.0.1');
    server.on('listening', () => {
      const socket = net.connect(server.address().port, '127.0.0.1'); // culprit
      socket.on('connect', () => setImmediate(console.log, 'ready'));
      process.stdin.resume().on('end', () => socket.end(() => server.close()));
    });
  });
  const { child, waitFor, done } = startTraced(file, { env: { SOCKET_TRACER_SNAPSHOT_SIGNAL: 'SIGUSR2' } });
  await waitFor(/ready/);
  child.kill('SIGUSR2');
  await waitFor(/snapshot/);
  child.stdin.end();
  const { stderr, code } = await done;
  expect(stderr).toContain('2 open sockets, 1 holding the process');
  expect(stderr).toMatch(new RegExp(`holds the process.*\\n +opened at .*app\\.js:${markedLine(file)}:`));
  expect(code).toBe(0);
});
