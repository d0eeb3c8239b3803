/* global listen, ready */
const { execFileSync, spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const { CLI, runCli, startCli } = require('../cli/support');
const { cleanEnv, scratch, writeProgram } = require('../support/run');
const { ANY_PORT, describeOnLinux, endedLater, inspect, listeningPorts, startTarget, until } = require('./support');

const isRoot = process.getuid?.() === 0;
const onlyIf = (condition) => (condition ? test.concurrent : test.skip);

async function startOther(program, options) {
  const child = endedLater(spawn(program, options));
  await once(child, 'spawn');
  return child;
}

/** `cat` dies of SIGUSR1, so an echo shows that none came. */
async function expectCatRefused(child, message) {
  expect(await inspect(child)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  child.stdin.write('alive');
  expect(String(await Promise.race([once(child.stdout, 'data'), once(child, 'exit')]))).toBe('alive');
}

async function expectRefusedUnsignalled(target, message) {
  const before = await target.traces();
  expect(await inspect(target)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  expect(await target.traces()).toEqual(before);
  expect(target.stderr()).not.toMatch(/Debugger|inspector/);
}

/** A copy of `cat` that is named node, with more bytes at its end. */
function catAsNode(bytes) {
  const file = path.join(scratch(), 'node');
  // Written by another process, since one of ours that forks meanwhile would keep it busy.
  execFileSync('sh', ['-c', '{ cat "$(command -v cat)"; printf %s "$1"; } > "$0"; chmod +x "$0"', file, bytes]);
  return file;
}

describeOnLinux('inspect refuses', () => {
  test.concurrent.each([
    [['abc'], '"abc" is not a PID'],
    [['0'], '"0" is not a PID'],
    [['127.0.0.1:70000'], 'is not a PID or HOST:PORT'],
    [['db.invalid:9229'], 'db.invalid is not loopback'],
    [['12', '--force=no'], '--force takes no value'],
    [['12', '13'], 'one PID'],
    [['--for', '5s'], '--for needs a PID'],
    [['12', '--for', '5 days'], '--for needs a time'],
  ])('the call %j', async (args, message) => {
    expect(await runCli(['inspect', ...args])).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  });

  test.concurrent('a process that is gone', async () => {
    const gone = spawnSync('true');
    expect(await inspect(gone)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`there is no process ${gone.pid}`),
    });
  });

  test.concurrent('a program that is not Node, whatever its name', async () => {
    await expectCatRefused(await startOther('cat'), /\(cat\) is not Node/);
    await expectCatRefused(await startOther(catAsNode('')), /\(node\) is not Node/);
  });

  test.concurrent('a Node that is too old', async () => {
    await expectCatRefused(
      await startOther(catAsNode('node_module_register node.js/v18.20.4')),
      /Node 18\.20\.4, which is too old/,
    );
  });

  onlyIf(isRoot)("another user's process", async () => {
    await expectCatRefused(
      await startOther('cat', { uid: 65534, gid: 65534, cwd: '/' }),
      /belongs to another user, nobody.*sudo -u nobody/,
    );
  });

  test.concurrent('a process in which SIGUSR1 would be fatal', async () => {
    const target = await startTarget("process.on('SIGUSR1', ready).off('SIGUSR1', ready); ready()");
    await expectRefusedUnsignalled(target, /has SIGUSR1 turned off/);
  });

  onlyIf(process.allowedNodeEnvironmentFlags.has('--disable-sigusr1'))('--disable-sigusr1', async () => {
    await expectRefusedUnsignalled(
      await startTarget('ready()', { flags: ['--disable-sigusr1'] }),
      /runs with --disable-sigusr1/,
    );
  });

  test.concurrent.each([
    [{ flags: ['--inspect-port', '0.0.0.0:0'] }, /would open its inspector on 0\.0\.0\.0:0, beyond loopback/],
    [{ flags: [], env: { NODE_OPTIONS: '--inspect_port="[::]:0"' } }, /on \[::\]:0, beyond loopback/],
    [{ flags: [ANY_PORT, '--inspect-publish-uid=stderr'] }, /neither reached nor closed/],
    [{ flags: [ANY_PORT, '--heapsnapshot-signal=SIGUSR1'] }, /runs with --heapsnapshot-signal=SIGUSR1/],
  ])('a process started with %j', async (options, message) => {
    await expectRefusedUnsignalled(await startTarget('ready()', options), message);
  });

  // Only root is sure to be allowed to read the memory that still has the arguments.
  onlyIf(isRoot)('a flag that a title has overwritten', async () => {
    const target = await startTarget("process.title = 'api'; ready()", {
      flags: [ANY_PORT, '--inspect-publish-uid=stderr'],
    });
    await expectRefusedUnsignalled(target, /neither reached nor closed/);
  });

  test.concurrent('a flag that comes from --env-file', async () => {
    const file = writeProgram('A=1\nNODE_OPTIONS="--inspect-port=0 --inspect-publish-uid=stderr" # quiet\n', '.env');
    const target = await startTarget('ready()', { flags: ['--env-file', file] });
    await expectRefusedUnsignalled(target, /neither reached nor closed/);
  });

  // In a network namespace of its own, where "every address" is only loopback.
  onlyIf(spawnSync('unshare', ['-n', 'ip', 'link', 'set', 'lo', 'up']).status === 0)(
    'an inspector beyond loopback that no flag has shown, and closes it again',
    async () => {
      const program = writeProgram(`require('node:inspector').open(0, '0.0.0.0');
        require('node:inspector').close();
        const command = require('node:child_process').spawn(process.execPath, [${JSON.stringify(CLI)}, 'inspect', process.pid], { stdio: 'inherit' });
        command.on('exit', (code) => console.log(code, require('node:inspector').url()));`);
      const script = 'ip link set lo up && exec "$0" "$1"';
      const run = require('node:util').promisify(require('node:child_process').execFile);
      const { stdout, stderr } = await run('unshare', ['-n', 'sh', '-c', script, process.execPath, program], {
        env: cleanEnv(),
      });
      expect(stderr).toMatch(/opened its inspector on 0\.0\.0\.0:\d+, beyond loopback.*closed again/);
      expect(stdout).toBe('2 undefined\n');
    },
  );

  test.concurrent('a taken port, and sends nothing to it', async () => {
    let callers = 0;
    const taken = net.createServer((caller) => (callers++, caller.destroy()));
    await once(taken.listen(0, '127.0.0.1'), 'listening');
    const { port } = taken.address();
    const target = await startTarget('ready()', { flags: [`--inspect-port=${port}`] });
    await expectRefusedUnsignalled(target, new RegExp(`${port}, is in use by process ${process.pid}`)).finally(() =>
      taken.close(),
    );
    expect(callers).toBe(0);
  });

  test.concurrent("a cluster's primary, and names its worker", async () => {
    const target = await startTarget(
      () => {
        const cluster = require('node:cluster');
        if (cluster.isPrimary) cluster.fork().on('online', () => ready({ worker: cluster.workers[1].process.pid }));
      },
      { flags: [], env: { NODE_OPTIONS: '' } },
    );
    await expectRefusedUnsignalled(target, new RegExp(`cluster's primary.*Inspect a worker: ${target.worker}\\.`));
  });

  test.concurrent('a process that is stopped', async () => {
    const target = await startTarget('ready()');
    target.child.kill('SIGSTOP');
    await until(() => /^State:\tT/m.test(fs.readFileSync(`/proc/${target.pid}/status`, 'utf8')));
    expect(await inspect(target)).toMatchObject({ code: 2, stderr: expect.stringContaining('is stopped') });
    target.child.kill('SIGCONT');
    expect((await target.traces()).inspector).toBe(null);
  });

  test.concurrent("a process that is out of descriptors, with the kernel's view and advice that works", async () => {
    const target = await startTarget(async () => {
      const net = require('node:net');
      const mute = await listen(net.createServer());
      for (let n = 0; n < 20; n++) await require('node:events').once(net.connect(mute), 'connect');
      ready(mute);
    });
    const used = fs.readdirSync(`/proc/${target.pid}/fd`).length;
    execFileSync('prlimit', ['--pid', String(target.pid), `--nofile=${used + 2}:`]);
    const { code, stderr } = await inspect(target);
    expect(code).toBe(2);
    expect(stderr).toContain(`20  to 127.0.0.1:${target.port}, ESTABLISHED`);
    execFileSync('sh', ['-c', /prlimit .*/.exec(stderr)[0]]);
    expect((await inspect(target)).code).toBe(0);
  });
});

describeOnLinux('inspect says why it got no answer from', () => {
  test.concurrent('a program that listens for SIGUSR1 itself', async () => {
    const target = await startTarget("process.on('SIGUSR1', () => console.error('rotated')); ready()");
    expect(await inspect(target)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('listens for SIGUSR1 itself'),
    });
    expect(target.stderr()).toBe('rotated\n');
  });

  test.concurrent('an event loop that spins, and where', async () => {
    const target = await startTarget(() => {
      function waitForFlag() {
        while (!require('node:fs').existsSync('flag')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20); // spins
      }
      ready();
      waitForFlag();
    });
    const { code, stderr } = await inspect(target);
    expect(code).toBe(2);
    expect(stderr).toMatch(
      new RegExp(`event loop .* is blocked.*\\n( +at .*\\n)? +at waitForFlag \\(.*app\\.js:${target.line('spins')}:`),
    );
    expect(listeningPorts(target)).toBe(0);
    fs.writeFileSync(path.join(path.dirname(target.file), 'flag'), '');
    // Node opens it once more when the loop turns again.
    await target.waitFor(/(Debugger listening[^]*){2}/);
    await until(async () => (await target.traces()).inspector === null);
    expect((await target.traces()).marks).toEqual([]);
  });

  const blockedInRead = "ready(); require('node:child_process').execSync('while [ ! -e flag ]; do sleep 0.1; done')";
  async function expectClosedOnceItOpens(target) {
    fs.writeFileSync(path.join(path.dirname(target.file), 'flag'), '');
    await target.waitFor(/Debugger listening/);
    await until(async () => (await target.traces()).inspector === null);
  }

  test.concurrent(
    'an event loop that is blocked in native code, and closes the inspector when it opens later',
    async () => {
      const target = await startTarget(blockedInRead);
      expect(await inspect(target, ['--force'])).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('event loop is blocked outside JavaScript'),
      });
      await expectClosedOnceItOpens(target);
    },
  );

  test.concurrent('the same, if the command is killed after its signal', async () => {
    const target = await startTarget(blockedInRead);
    const { signalThreadWakeUps } = require('../../src/cli/attach/process.ts');
    const before = signalThreadWakeUps(target.pid);
    const command = startCli(['inspect', String(target.pid), '--force']);
    await until(() => signalThreadWakeUps(target.pid) > before);
    command.child.kill('SIGKILL');
    await expectClosedOnceItOpens(target);
  });
});
