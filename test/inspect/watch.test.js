/* global listen, ready */
const { isDeepStrictEqual } = require('node:util');
const { startCli } = require('../cli/support');
const { PRELOAD } = require('../support/run');
const { ANY_PORT, describeOnLinux, inspect, inspectAsJson, listeningPorts, startTarget, until } = require('./support');

async function leakingService() {
  const net = require('node:net');
  const mute = await listen(net.createServer());
  const dial = () => net.connect(mute).on('data', () => {}); // dial
  for (let n = 0; n < 10; n++) dial();
  setInterval(() => {
    dial();
    new net.Socket().on('error', () => {}).write('early'); // culprit
  }, 50);
  ready({ mute: `127.0.0.1:${mute.port}` });
}

const startWatch = ({ pid }, ...args) => startCli(['inspect', String(pid), '--for', '10m', ...args]);
const isAsBefore = (target, before) => async () => isDeepStrictEqual(await target.traces(), before);

describeOnLinux('inspect --for', () => {
  test.concurrent('runs the rules, learns where sockets are opened, and tells which groups grew', async () => {
    const target = await startTarget(leakingService);
    const before = await target.traces();
    const { findings, growth, snapshot } = await inspectAsJson(target, ['--for', '1s']);
    expect(findings).toMatchObject([
      { rule: 'write-before-connect', culprit: { file: target.file, line: target.line('culprit') } },
    ]);
    const group = snapshot.groups.find(({ side }) => side === 'client');
    expect(group).toMatchObject({ peer: target.mute, origin: { line: target.line('dial') }, oldestMs: null });
    expect(group.count - group.sampled).toBeGreaterThanOrEqual(10);
    const grown = growth.find(({ side, state }) => side === 'client' && state === 'active');
    expect(grown).toMatchObject({ after: group.count, origin: group.origin });
    expect(grown.before).toBeGreaterThanOrEqual(10);
    expect(await target.traces()).toEqual(before);
    expect(target.stderr()).not.toContain('socket-tracer');
  });

  test.concurrent(
    'finds a pool that was stuck before it came, and nothing in healthy traffic that was under way',
    async () => {
      const target = await startTarget(async () => {
        const { once } = require('node:events');
        const http = require('node:http');
        const net = require('node:net');
        const drip = (stream) => setInterval(() => stream.write('.'), 20);
        const api = await listen(
          http.createServer((req, res) =>
            req.url === '/events'
              ? drip(res)
              : req.url === '/big'
                ? res.write('x')
                : req.url === '/poll' || req.resume().on('end', () => res.end()),
          ),
        );
        const url = `http://127.0.0.1:${api.port}`;
        (await once(http.get(`${url}/events`), 'response'))[0].resume();
        (await fetch(`${url}/events`)).body.pipeTo(new WritableStream());
        http.get(`${url}/poll`, () => {});
        fetch(`${url}/poll`);
        drip(http.request(`${url}/upload`, { method: 'POST' }));
        const busy = new http.Agent({ keepAlive: true, maxSockets: 2 });
        const again = () => http.get(url, { agent: busy }, (res) => res.resume().on('end', () => setTimeout(again, 5)));
        for (let n = 0; n < 4; n++) again();
        setInterval(async () => (await fetch(url)).text(), 50);
        // A proxy whose client has said all, and whose upstream is still thinking.
        const thinker = await listen(
          net.createServer({ allowHalfOpen: true }, (peer) => peer.on('end', () => drip(peer)).resume()),
        );
        const proxy = await listen(
          net.createServer({ allowHalfOpen: true }, (peer) =>
            peer.pipe(net.connect({ ...thinker, allowHalfOpen: true })).pipe(peer),
          ),
        );
        await once(
          net
            .connect({ ...proxy, allowHalfOpen: true })
            .end('go')
            .resume(),
          'data',
        );
        const stuck = new http.Agent({ maxSockets: 1 });
        await once(http.get(`${url}/big`, { agent: stuck }), 'response');
        for (let n = 0; n < 3; n++) http.get(url, { agent: stuck });
        ready();
      });
      const env = { SOCKET_TRACER_PATIENCE_MS: '400' };
      const { findings } = await inspectAsJson(target, ['--for', '3s'], { env });
      expect(findings).toContainEqual(
        expect.objectContaining({ rule: 'pool-starvation', details: expect.objectContaining({ waiting: 3 }) }),
      );
      const others = findings.filter(({ rule, message }) => rule !== 'pool-starvation' && !message.includes('/big'));
      expect(others).toEqual([]);
    },
  );

  test.concurrent('shows its progress with the inspector closed, and prints what it has at Ctrl-C', async () => {
    const target = await startTarget(leakingService);
    const before = await target.traces();
    const watch = startWatch(target);
    await watch.waitFor(/watching process \d+: 0 of 600 s/);
    const during = await target.traces();
    expect(during.methods).not.toEqual(before.methods);
    expect(during.inspector).toBe(null);
    await until(async () => (await inspectAsJson(target)).snapshot.groups.some(({ origin }) => origin));
    watch.child.kill('SIGINT');
    watch.child.kill('SIGINT');
    const { code, stdout } = await watch.done;
    expect(code).toBe(0);
    expect(stdout).toContain('×  write-before-connect at');
    expect(stdout).toMatch(
      new RegExp(
        `Grew in [^]*\\+\\d+ {2}to ${target.mute}, active, from \\d+ to \\d+\\n +opened at .*app\\.js:${target.line('dial')}:`,
      ),
    );
    expect(await target.traces()).toEqual(before);
  });

  test.concurrent('takes every hook out when the last of two commands is killed', async () => {
    const target = await startTarget(leakingService);
    const before = await target.traces();
    const watches = [startWatch(target), startWatch(target)];
    await Promise.all(watches.map((watch) => watch.waitFor(/watching/)));
    watches[0].child.kill('SIGKILL');
    await watches[0].done;
    expect(await isAsBefore(target, before)()).toBe(false);
    watches[1].child.kill('SIGKILL');
    await until(isAsBefore(target, before));
    expect(listeningPorts(target)).toBe(1);
  });

  test.concurrent('neither keeps the process alive, nor loses what it had when that ends', async () => {
    const target = await startTarget(() => {
      process.on('SIGUSR2', () => process.stdin.unref());
      ready();
    });
    const watch = startWatch(target);
    await watch.waitFor(/watching/);
    target.child.kill('SIGUSR2');
    expect((await target.done).code).toBe(0);
    const { code, stdout, stderr } = await watch.done;
    expect([code, stderr]).toEqual([
      0,
      expect.stringContaining(`process ${target.pid} has ended, so this is the snapshot from the start`),
    ]);
    expect(stdout).toContain('standard input');
    expect(stdout).not.toMatch(/No group grew|no findings/);
  });

  test.concurrent('keeps the findings that it has fetched when the process is killed later', async () => {
    const target = await startTarget(leakingService);
    const watch = startWatch(target, '--format', 'json');
    await watch.waitFor(/watching process \d+: [1-9]\d+ of 600 s, 1 finding/);
    target.child.kill('SIGKILL');
    const { code, stdout } = await watch.done;
    expect([code, JSON.parse(stdout)]).toMatchObject([
      0,
      { findings: [{ rule: 'write-before-connect' }], growth: null },
    ]);
  });
});

describeOnLinux('inspect on a process that has the tracer', () => {
  test.concurrent('uses its history, and leaves it running', async () => {
    const target = await startTarget(
      async () => {
        const net = require('node:net');
        const mute = await listen(net.createServer());
        await require('node:events').once(net.connect(mute), 'connect'); // dial
        new net.Socket().on('error', () => {}).write('early'); // culprit
        ready();
      },
      { flags: ['--require', PRELOAD, ANY_PORT] },
    );
    const before = await target.traces();
    const { snapshot, findings } = await inspectAsJson(target, ['--for', '100ms']);
    expect(snapshot.sockets).toHaveLength(2);
    expect(snapshot.groups.find(({ side }) => side === 'client')).toMatchObject({
      origin: { line: target.line('dial') },
      oldestMs: expect.any(Number),
    });
    expect(findings).toMatchObject([{ count: 1, culprit: { line: target.line('culprit') } }]);
    expect((await inspect(target)).stdout).toMatch(/write-before-connect at [^]*Since its tracer started: 1 finding/);
    expect(await target.traces()).toEqual(before);
  });
});
