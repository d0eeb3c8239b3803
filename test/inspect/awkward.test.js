/* global listen, ready */
// Processes that are ordinary, but for one trait.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const { runCli, startCli } = require('../cli/support');
const { PRELOAD, scratch } = require('../support/run');
const { describeOnLinux, endedLater, inspect, inspectAsJson, startTarget, until } = require('./support');

describeOnLinux('inspect looks into a process with', () => {
  test.concurrent.each([
    ['a global require', 'app.js', 'globalThis.require = () => console.error("required");'],
    ['a global require, in an ES module', 'app.mjs', 'globalThis.require = () => console.error("required");'],
    ['fake timers', 'app.js', "require('node:test').mock.timers.enable();"],
    ['a title', 'app.js', "process.title = 'api';"],
  ])('%s, and leaves it as it was', async (_, name, trait) => {
    const target = await startTarget(`setInterval(function poll() {}, 60_000); ${trait} ready();`, { name });
    const before = await target.traces();
    const { snapshot } = await inspectAsJson(target, ['--for', '50ms']);
    expect(snapshot.holders).toContainEqual(
      expect.objectContaining({ kind: 'timer', origin: expect.objectContaining({ function: 'poll' }) }),
    );
    expect(await target.traces()).toEqual(before);
    expect(target.stderr()).not.toContain('required');
  });

  test.concurrent.each([{}, { LARGE_HEAP: '1' }])('workers, and names each by its own file (%j)', async (env) => {
    const target = await startTarget(
      async () => {
        const { once } = require('node:events');
        const { Worker } = require('node:worker_threads');
        await once(new Worker('', { eval: true }), 'exit');
        for (const name of ['resize.js', 'otel-worker.js']) {
          require('node:fs').writeFileSync(name, 'setInterval(() => {}, 1000)');
          await once(new Worker(`./${name}`, { execArgv: [] }), 'online');
        }
        await once(new Worker('./resize.js', { name: 'socket-tracer', execArgv: [] }), 'online');
        ready();
      },
      { env },
    );
    const { holders } = (await inspectAsJson(target)).snapshot;
    const workers = holders.filter(({ kind }) => kind === 'worker');
    expect(workers.map(({ count, detail }) => [count, detail.split(',')[0]]).toSorted()).toEqual([
      [1, 'otel-worker.js'],
      [1, 'resize.js'],
    ]);
  });

  test.concurrent('a libnode that was replaced on disk', async () => {
    // Any library will do: the name in /proc is all that is left to go by.
    const library = path.join(scratch(), 'libnode.so.115');
    const [, small] = /(\/\S+\/libm[.-]\S*)$/m.exec(fs.readFileSync('/proc/self/maps', 'utf8'));
    fs.copyFileSync(small, library);
    const target = await startTarget('ready()', { env: { LD_PRELOAD: library } });
    fs.rmSync(library);
    expect((await inspect(target)).code).toBe(0);
  });

  test.concurrent('an exit during the visit, which does not wait for the command', async () => {
    const target = await startTarget(() => {
      // The agent leaves its mark while the command is connected.
      const marks = () => Object.getOwnPropertySymbols(require('node:diagnostics_channel'));
      const poll = () => (marks().length > 0 ? process.exit(7) : setImmediate(poll));
      poll();
      ready();
    });
    const [{ code, stderr }, exit] = await Promise.all([inspect(target), target.done]);
    // A command that had not heard of the exit would have waited for an answer, and said so.
    expect([code, stderr, exit.code]).toEqual([2, `socket-tracer: process ${target.pid} has ended.\n`, 7]);
  });
});

describeOnLinux('the list of processes', () => {
  test('shows no argument that is not a script', async () => {
    // As in a single executable application, the first argument is the program's own.
    const packaged = endedLater(
      spawn(process.execPath, [
        '--import',
        'data:text/javascript,await new Promise(r=>process.stdin.on("end",r).resume())',
        'hunter2',
      ]),
    );
    await once(packaged, 'spawn');
    for (const format of ['text', 'json']) {
      const { stdout } = await runCli(['inspect', '--format', format]);
      expect(stdout).toContain(String(packaged.pid));
      expect(stdout).not.toContain('hunter2');
    }
  });
});

describe('inspect HOST:PORT', () => {
  async function startBehindPort(flags = []) {
    const target = await startTarget(
      async () => {
        const http = require('node:http');
        const server = http.createServer(() => ready());
        http.get({ ...(await listen(server)), path: '/rates' }, () => {}); // rates
        setInterval(() => new (require('node:net').Socket)().on('error', () => {}).write('early'), 20);
      },
      { flags: [...flags, '--inspect=127.0.0.1:0'] },
    );
    const before = await target.traces();
    return { target, before, address: new URL(before.inspector).host };
  }

  test.concurrent.each([[[]], [['--require', PRELOAD]]])(
    'explains the process, and leaves it open (%#)',
    async (flags) => {
      const { target, before, address } = await startBehindPort(flags);
      const { pid, snapshot, findings } = await inspectAsJson({ pid: address }, ['--for', '300ms']);
      expect(pid).toBe(target.pid);
      expect(snapshot.groups).toContainEqual(
        expect.objectContaining({
          request: 'GET /rates',
          waiter: expect.objectContaining({ line: target.line('rates') }),
        }),
      );
      expect(findings).toMatchObject([{ rule: 'write-before-connect' }]);
      expect(await target.traces()).toEqual(before);
    },
  );

  test.concurrent('takes its hooks out when the command is killed', async () => {
    const { target, before, address } = await startBehindPort();
    const watch = startCli(['inspect', address, '--for', '10m']);
    await watch.waitFor(/watching the process at/);
    expect((await target.traces()).methods).not.toEqual(before.methods);
    watch.child.kill('SIGKILL');
    await until(async () => JSON.stringify(await target.traces()) === JSON.stringify(before));
  });

  test.concurrent('says so if the port is no inspector', async () => {
    const other = net.createServer((caller) =>
      caller
        .on('error', () => {})
        .end('SSH-2.0\r\n')
        .resume(),
    );
    await once(other.listen(0, '127.0.0.1'), 'listening');
    const result = await inspect({ pid: `127.0.0.1:${other.address().port}` }).finally(() => other.close());
    expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('no inspector') });
  });
});
