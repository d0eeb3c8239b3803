/* global listen, ready */
// Processes that are short of memory, or that have something very large.
const fs = require('node:fs');
const path = require('node:path');
const { buildSync } = require('esbuild');
const { PRELOAD, writeProgram } = require('../support/run');
const { ANY_PORT, describeOnLinux, inspect, inspectAsJson, startTarget } = require('./support');

async function nearlyFull() {
  const { once } = require('node:events');
  const net = require('node:net');
  const mute = await listen(net.createServer());
  for (let n = 0; n < 5; n++)
    await once(
      net.connect(mute).on('data', () => {}),
      'connect',
    );
  globalThis.ballast = [];
  const isFull = () => process.memoryUsage().heapUsed > 60 * 2 ** 20;
  while (!isFull() || (globalThis.gc(), !isFull())) globalThis.ballast.push(new Array(50_000).fill(0.5));
  ready(mute);
}
const TIGHT = [ANY_PORT, '--max-old-space-size=64', '--expose-gc'];

describeOnLinux('with a heap that is nearly full', () => {
  test.concurrent("inspect loads nothing, and shows the kernel's view", async () => {
    const target = await startTarget(nearlyFull, { flags: TIGHT });
    const before = await target.traces();
    const { code, stderr } = await inspect(target);
    expect([code, stderr]).toEqual([2, expect.stringContaining('is nearly full')]);
    expect(stderr).toContain(`5  to 127.0.0.1:${target.port}, ESTABLISHED`);
    expect(await target.traces()).toEqual(before);
  });

  test.concurrent('inspect takes less than 1 MB of it to learn that', async () => {
    const target = await startTarget(
      async () => {
        // V8 has read its limit at the start, so the process is short of memory in the tracer's eyes only.
        process.execArgv.push('--max-old-space-size=1');
        const used = () => (globalThis.gc(), process.memoryUsage().heapUsed);
        process.on('SIGUSR2', () => console.log('grown', used() - before));
        ready();
        const before = used();
      },
      { flags: [ANY_PORT, '--expose-gc'] },
    );
    expect((await inspect(target)).stderr).toContain('is nearly full');
    target.child.kill('SIGUSR2');
    expect(Number((await target.waitFor(/^grown (.*)\n/m))[1])).toBeLessThan(2 ** 20);
  });

  test.concurrent("the tracer's own snapshot counts the sockets, and looks for no callback", async () => {
    const env = { SOCKET_TRACER_SNAPSHOT_SIGNAL: 'SIGUSR2', SOCKET_TRACER_CONSOLE: 'json' };
    const target = await startTarget(nearlyFull, { flags: [...TIGHT, '--require', PRELOAD], env });
    target.child.kill('SIGUSR2');
    const { groups } = JSON.parse((await target.waitFor(/^\{"pid".*\n/m))[0]);
    expect(groups).toContainEqual(expect.objectContaining({ side: 'client', count: 5, waiter: null }));
    expect((await target.traces()).inspector).toBe(null);
  });

  test.concurrent("the tracer's own snapshot says how many sockets it had no room for", async () => {
    const target = await startTarget(
      async () => {
        const net = require('node:net');
        const mute = await listen(net.createServer());
        for (let n = 0; n < 80; n++) await require('node:events').once(net.connect(mute), 'connect');
        // V8 has read its limit at the start, so the process is short of memory in the tracer's eyes only.
        process.execArgv.push('--max-old-space-size=1');
        ready();
      },
      { flags: ['--require', PRELOAD], env: { SOCKET_TRACER_SNAPSHOT_SIGNAL: 'SIGUSR2' } },
    );
    await target.traces();
    target.child.kill('SIGUSR2');
    const [summary] = await target.waitFor(/snapshot of process.*\n/);
    expect(summary).toMatch(/: 100 open sockets.*no room to list 60 more sockets/);
  });
});

describeOnLinux('inspect', () => {
  test.concurrent.each([
    ['no tracer', []],
    ['a tracer', ['--require', PRELOAD]],
  ])('maps the lines of a bundle with %s, and the process reads nothing for it', async (_, flags) => {
    const source = writeProgram(
      `const net = require('node:net'); // ☃ 𝄞
      listen(net.createServer()).then((mute) => net.connect(mute, () => ready()).on('data', function onTick() { return '𝄞'; }));
      exports.large = ${JSON.stringify('x'.repeat(2_000_000))};`,
      'feed.js',
    );
    const outfile = path.join(path.dirname(source), 'bundle.js');
    buildSync({ entryPoints: [source], outfile, sourcemap: true, minifyWhitespace: true, charset: 'utf8' });
    const target = await startTarget(`require(${JSON.stringify(outfile)})`, {
      flags: [ANY_PORT, ...flags],
      env: { LARGE_HEAP: '1' },
    });
    const bytesRead = () => Number(/^rchar: (\d+)/m.exec(fs.readFileSync(`/proc/${target.pid}/io`, 'utf8'))[1]);
    const before = bytesRead();
    const { groups } = (await inspectAsJson(target)).snapshot;
    expect(groups.find(({ side }) => side === 'client').waiter).toMatchObject({ file: source, line: 2 });
    // The agent's own text comes in through the inspector.
    expect(bytesRead() - before).toBeLessThan(1_500_000);
  });

  test.concurrent('lists the keys of no large object, and finds the pool beside it', async () => {
    const target = await startTarget(
      async () => {
        const { EventEmitter, once } = require('node:events');
        const http = require('node:http');
        class Cache {}
        const large = [{}, Object.create(null), new Cache(), new EventEmitter()._events, function memo() {}];
        const calls = new EventEmitter();
        for (let n = 0; n < 5000; n++) {
          for (const object of large) object[`user-${n}`] = n;
          calls.on(`call-${n}`, () => {});
        }
        large.push(calls._events);
        for (const [owner, name] of [
          ...['keys', 'values', 'entries', 'getOwnPropertyNames', 'getOwnPropertySymbols'].map((one) => [Object, one]),
          [Reflect, 'ownKeys'],
        ]) {
          const list = owner[name];
          owner[name] = (object) => (large.includes(object) && console.error(`listed by ${name}`), list(object));
        }
        const services = { billing: { upstream: new http.Agent({ keepAlive: true }) } };
        const api = await listen(http.createServer((req, res) => res.end()));
        await once(
          http.get({ ...api, agent: services.billing.upstream }, (res) => res.resume()),
          'close',
        );
        setInterval(() => [large, calls, services.billing.upstream], 60_000);
        ready();
      },
      { env: { LARGE_HEAP: '1' } },
    );
    expect((await inspectAsJson(target)).snapshot.pools).toMatchObject([{ kind: 'agent', idle: 1 }]);
    await target.traces();
    expect(target.stderr()).not.toContain('listed');
  });

  test.concurrent.each([
    ['has all its sockets in sight', '', 0],
    ['has a socket that nothing leads to', 'tcp', 1],
    ['has such a Unix socket', 'unix', 1],
  ])('walks the heap only as needed, in a process that %s', async (_, HIDES, walks) => {
    const target = await startTarget(
      async () => {
        const net = require('node:net');
        const { Session } = require('node:inspector');
        const { post } = Session.prototype;
        Session.prototype.post = function (method, ...rest) {
          if (method === 'Runtime.queryObjects') console.error('walked');
          return post.call(this, method, ...rest);
        };
        require('node:child_process').spawn('cat');
        const path = `\0walk-${process.pid}`;
        if (process.env.HIDES === 'unix') net.createServer().listen(path);
        const socket = net.connect(process.env.HIDES === 'unix' ? path : await listen(net.createServer()), () =>
          ready(),
        );
        if (process.env.HIDES) socket.unref();
      },
      { env: { HIDES } },
    );
    const { groups } = (await inspectAsJson(target)).snapshot;
    await target.traces();
    expect(groups.map(({ side }) => side).sort()).toEqual(['client', 'server']);
    expect(target.stderr().split('walked').length - 1).toBe(walks);
  });

  test.concurrent('counts every timer, and places only so many', async () => {
    const target = await startTarget('for (let n = 0; n < 30_000; n++) setTimeout(() => {}, 600_000); ready()');
    const timers = (await inspectAsJson(target)).snapshot.holders.filter(({ kind }) => kind === 'timer');
    expect(timers.map(({ count, origin }) => [count, origin?.line])).toEqual([
      [20_000, undefined],
      [10_000, 1],
    ]);
  });
});
