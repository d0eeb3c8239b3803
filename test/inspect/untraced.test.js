/* global listen, ready */
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { CONTROL, runCli } = require('../cli/support');
const { scratch } = require('../support/run');
const { describeOnLinux, inspect, inspectAsJson, startTarget } = require('./support');

async function troubledService() {
  const { spawn } = require('node:child_process');
  const { once } = require('node:events');
  const http = require('node:http');
  const net = require('node:net');
  const { Worker } = require('node:worker_threads');
  const arrivals = [];
  const api = await listen(http.createServer((req, res) => (req.url === '/done' ? res.end() : arrivals.push(res)))); // handler
  const mute = await listen(net.createServer());
  const agent = new http.Agent({ keepAlive: true, maxSockets: 30 });
  for (let n = 0; n < 37; n++) http.get({ ...api, agent, path: `/rates/${n}?key=hunter2` }, () => {}); // rates
  for (let n = 0; n < 20; n++) {
    net.connect(mute).on('data', () => {}); // even
    net.connect(mute).on('data', () => {}); // odd
  }
  for (let n = 0; n < 3; n++) net.connect(mute);
  for (let n = 0; n < 4; n++) fetch(`http://127.0.0.1:${api.port}/stock`);
  const [done] = await once(http.get({ ...api, path: '/done' }), 'response');
  await once(done.resume(), 'end');
  setInterval(function poll() {}, 60_000); // timer
  setInterval(() => {}, 1000).unref();
  spawn('cat').on('exit', () => {}); // child
  await once(new Worker('setInterval(() => {}, 1000)', { eval: true, execArgv: [] }), 'online');
  while (arrivals.length < 34) await new Promise(setImmediate);
  ready({ api: `127.0.0.1:${api.port}`, mute: `127.0.0.1:${mute.port}` });
}

describeOnLinux.each([
  ['a small heap', {}],
  ['a large heap', { LARGE_HEAP: '1' }],
])('inspect on a process with no tracer and %s', (_, env) => {
  let target, before, result;
  beforeAll(async () => {
    target = await startTarget(troubledService, { env });
    before = await target.traces();
    result = await inspectAsJson(target);
  });
  const groupsTo = (peer) => result.snapshot.groups.filter((group) => group.side === 'client' && group.peer === peer);
  const at = (mark) => ({ file: target.file, line: target.line(mark) });

  test('groups the requests, and names the callback that waits', () => {
    expect(result).toMatchObject({ pid: target.pid, findings: [] });
    expect(groupsTo(target.api)).toMatchObject([
      {
        count: 30,
        state: 'active',
        waitsFor: 'response',
        request: 'GET /rates/*',
        waiter: at('rates'),
        origin: null,
        oldestMs: null,
      },
      { count: 4, waitsFor: 'response', request: 'GET /stock', waiter: null },
      { count: 1, state: 'idle', waitsFor: 'next-request', holding: 0 },
    ]);
    expect(result.snapshot.groups).toContainEqual(
      expect.objectContaining({
        count: 34,
        side: 'server',
        peer: target.api,
        waitsFor: 'answer',
        waiter: expect.objectContaining(at('handler')),
      }),
    );
    expect(JSON.stringify(result)).not.toContain('hunter2');
  });

  test('tells apart two lines whose callbacks read the same', () => {
    const lines = groupsTo(target.mute).map(({ count, waiter, waitsFor }) => [count, waiter?.line, waitsFor]);
    expect(lines.toSorted()).toEqual(
      [
        [20, target.line('even'), 'data'],
        [20, target.line('odd'), 'data'],
        [3, undefined, 'nothing'],
      ].toSorted(),
    );
  });

  test('counts each socket once, and not its own', () => {
    const { sockets, groups } = result.snapshot;
    expect(sockets).toHaveLength(2 * (30 + 4 + 1 + 43));
    expect(groups.reduce((sum, { count }) => sum + count, 0)).toBe(sockets.length);
  });

  test('shows the pools with their queues', () => {
    const pools = result.snapshot.pools.map(({ kind, active, idle, queued }) => [kind, active, idle, queued]);
    expect(pools.toSorted()).toEqual([
      ['agent', 0, 1, 0],
      ['agent', 30, 0, 7],
      ['dispatcher', 4, 0, 0],
    ]);
  });

  test("lists what holds the process, and no timer that is unref'd", () => {
    const holders = (kind) => result.snapshot.holders.filter((holder) => holder.kind === kind);
    expect(holders('timer')).toMatchObject([
      { count: 1, detail: 'every 60 s', origin: { ...at('timer'), function: 'poll' } },
    ]);
    expect(
      holders('server')
        .map(({ detail }) => detail)
        .toSorted(),
    ).toEqual([target.api, target.mute].toSorted());
    expect(holders('child-process')).toMatchObject([{ count: 1, detail: 'cat', origin: at('child') }]);
    expect(holders('worker')).toMatchObject([{ count: 1 }]);
    expect(holders('other')).toMatchObject([{ detail: 'standard input' }]);
  });

  test('leaves nothing behind', async () => {
    expect(await target.traces()).toEqual(before);
    expect(before.inspector).toBe(null);
  });
});

describeOnLinux('inspect', () => {
  test.concurrent('keeps to one screen with hundreds of peers, and lists the process', async () => {
    const target = await startTarget(
      async () => {
        const net = require('node:net');
        for (let n = 0; n < 120; n++) {
          const socket = net.connect(await listen(net.createServer())).on('data', () => {}); // crawl
          await require('node:events').once(socket, 'connect');
        }
        setInterval(
          Object.defineProperty(() => {}, 'name', { value: '\x1b[2J\n' }),
          1000,
        );
        ready();
      },
      { args: ['--password=hunter2'] },
    );
    const { code, stdout } = await inspect(target);
    expect(code).toBe(0);
    expect(stdout.split('\n').length).toBeLessThanOrEqual(45);
    expect(stdout).toMatch(/120 {2}to 127\.0\.0\.1:\d+ and 119 other addresses, active/);
    expect(stdout).toContain(`waits for data; callback at app.js:${target.line('crawl')}:`);
    expect(stdout).toContain('timer, every 1000 ms');
    expect(stdout).toContain('The kernel counts 240 TCP connections: 240 ESTABLISHED.');
    expect(stdout.replaceAll('\n', '')).not.toMatch(CONTROL);

    const list = await runCli(['inspect']);
    expect(list.stdout).toMatch(
      new RegExp(`^ *${target.pid} +240 +${process.versions.node} .* node ${target.file}$`, 'm'),
    );
    expect(list.stdout).not.toContain('hunter2');
  });

  test.concurrent('names a line in an ES module that the entry has imported', async () => {
    const library = path.join(scratch(), 'lib/feed.mjs');
    const folder = path.dirname(path.dirname(library));
    fs.mkdirSync(path.dirname(library));
    fs.writeFileSync(
      library,
      "export class Feed {\n  constructor(socket) { socket.on('data', this.onTick.bind(this)); }\n  onTick() {}\n}\n",
    );
    const source = `import net from 'node:net'; import { Feed } from './lib/feed.mjs';
      const socket = net.connect(await listen(net.createServer()), () => ready()); new Feed(socket);`;
    const target = await startTarget(source, { name: `../${path.basename(folder)}/app.mjs`, env: { LARGE_HEAP: '1' } });
    const { groups } = (await inspectAsJson(target)).snapshot;
    expect(groups.find(({ side }) => side === 'client').waiter).toMatchObject({
      file: library,
      line: 3,
      function: 'onTick',
    });
  });

  test.concurrent('tells what TLS, HTTP/2, half-closed, unread, full and connecting sockets wait for', async () => {
    const folder = scratch();
    const selfSigned =
      '-x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key -out cert -subj /CN=test';
    execFileSync('openssl', ['req', ...selfSigned.split(' ')], { cwd: folder, stdio: 'ignore' });
    const target = await startTarget(
      async () => {
        const { once } = require('node:events');
        const [fs, http, http2, net, tls] = ['fs', 'http', 'http2', 'net', 'tls'].map(require);
        const [key, cert] = ['key', 'cert'].map((name) => fs.readFileSync(`${process.argv[2]}/${name}`));
        const secure = await listen(tls.createServer({ key, cert }, (peer) => peer.on('data', () => {}).write('hi'))); // tls
        await once(tls.connect({ ...secure, rejectUnauthorized: false }).resume(), 'data');
        const sessions = http2.createServer(() => {});
        const h2 = await listen(sessions);
        http2.connect(`http://127.0.0.1:${h2.port}`).request();
        await once(sessions, 'stream');
        const ending = await listen(net.createServer((peer) => peer.end()));
        await once(net.connect({ ...ending, allowHalfOpen: true }).resume(), 'end');
        const big = await listen(http.createServer((req, res) => res.write('x')));
        await once(http.get(big), 'response');
        const deaf = await listen(net.createServer({ pauseOnConnect: true }));
        const writer = net.connect(deaf);
        await once(writer, 'connect');
        writer.write(Buffer.alloc(32 * 2 ** 20));
        // A server that accepts nothing lets its backlog fill, and the kernel then drops each SYN.
        const stuck =
          "const server = net.createServer().listen({ host: '127.0.0.1', port: 0, backlog: 1 }, () => {" +
          'fs.writeSync(1, String(server.address().port)); fs.readSync(0, Buffer.alloc(1)); process.exit(); })';
        const [port] = await once(require('node:child_process').spawn(process.execPath, ['-e', stuck]).stdout, 'data');
        const full = { host: '127.0.0.1', port: Number(port) };
        for (let n = 0; n < 2; n++) await once(net.connect(full), 'connect');
        net.connect(full, () => {}); // dial
        ready({
          ports: {
            secure: secure.port,
            h2: h2.port,
            ending: ending.port,
            big: big.port,
            deaf: deaf.port,
            full: full.port,
          },
        });
      },
      { args: [folder], env: { LARGE_HEAP: '1' } },
    );
    const { groups, pools, sockets } = (await inspectAsJson(target)).snapshot;
    const on = (side, name) =>
      groups.filter((group) => group.side === side && group.peer === `127.0.0.1:${target.ports[name]}`);
    expect(on('server', 'secure')).toMatchObject([
      { count: 1, waitsFor: 'data', waiter: { line: target.line('tls') } },
    ]);
    expect(sockets.filter(({ tls }) => tls)).toHaveLength(2);
    expect(on('client', 'h2')).toMatchObject([{ state: 'active', waitsFor: 'data' }]);
    expect(pools).toContainEqual(expect.objectContaining({ kind: 'http2-session', active: 1 }));
    expect(on('client', 'ending')).toMatchObject([{ state: 'half-open', waitsFor: 'our-close' }]);
    expect(on('server', 'ending')).toMatchObject([{ state: 'closing', waitsFor: 'peer-close' }]);
    expect(on('client', 'big')).toMatchObject([{ waitsFor: 'reader' }]);
    expect(on('server', 'big')).toMatchObject([{ waitsFor: 'answer-end' }]);
    expect(on('client', 'deaf')).toMatchObject([{ waitsFor: 'drain' }]);
    expect(on('client', 'full')[1]).toMatchObject({
      state: 'connecting',
      waitsFor: 'connection',
      waiter: { line: target.line('dial') },
    });
  });

  test.concurrent.each([{}, { LARGE_HEAP: '1' }])(
    "runs no getter or trap of the program's, and sends nothing to its ports (%j)",
    async (env) => {
      const target = await startTarget(
        async () => {
          const { EventEmitter, once } = require('node:events');
          const net = require('node:net');
          let isArmed = false;
          const touched = (what) => void (isArmed && console.error(`touched ${String(what)}`));
          const trapped = (inner) => new Proxy(inner, new Proxy({}, { get: (_, name) => touched(name) }));
          const withGetters = (object, ...names) => {
            for (const name of names)
              Object.defineProperty(object, name, { get: () => touched(name), enumerable: true });
            return object;
          };
          const bait = {
            trap: trapped({}),
            heir: Object.create(trapped({})),
            list: trapped([]),
            call: trapped(() => {}),
            lazy: withGetters({}, 'pool', 'then', 'length', 'constructor'),
            emitter: Object.assign(new EventEmitter(), { _events: trapped({}) }),
            named: Object.defineProperty(() => {}, 'name', { value: { toString: () => touched('name') } }),
            error: withGetters(new Error(), 'stack', 'message'),
          };
          module.exports = globalThis.bait = bait;
          const inWith = new Function('scope', 'with (scope) return () => {}')(bait.trap);
          const callbacks = [bait.call, bait.named, inWith, function bound() {}.bind(bait.lazy, bait.trap, bait.error)];
          callbacks.push(withGetters(() => bait, 'name', 'listener'));
          for (const callback of callbacks) setInterval(callback, 60_000);
          const socket = net.connect(await listen(net.createServer(() => touched(`port ${bait}`))));
          await once(socket, 'connect');
          socket[Symbol('wrapper')] = bait.emitter;
          socket._events.message = bait.list;
          withGetters(socket._events, 'lazy');
          await new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
          Error.prepareStackTrace = () => touched('prepareStackTrace');
          ready();
          isArmed = true;
        },
        { env },
      );
      expect((await inspect(target)).code).toBe(0);
      await target.traces();
      expect(target.stderr()).not.toContain('touched');
    },
  );

  test.concurrent.each([
    ['a flag', { flags: ['--inspect=127.0.0.1:0'] }, 'ready()'],
    ['the program', {}, "require('node:inspector').open(0); ready()"],
  ])('leaves open an inspector that %s has opened', async (_, options, source) => {
    const target = await startTarget(source, options);
    const before = await target.traces();
    expect((await inspect(target)).code).toBe(0);
    expect(before.inspector).toMatch(/^ws:/);
    expect(await target.traces()).toEqual(before);
  });
});
