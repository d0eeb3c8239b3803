/* global ready */
const fs = require('node:fs');
const path = require('node:path');
const { startCli } = require('../cli/support');
const { startNode, writeProgram } = require('../support/run');
const { ANY_PORT, describeOnLinux, endedLater, inspect, listeningPorts, startTarget, until } = require('./support');

/** It ends when its standard input does, and `node --test` gives it none. So it also watches its parent. */
const CHILD = `const { ppid } = process;
  setInterval(() => process.ppid === ppid || process.exit(), 100);
  require('node:fs').writeFileSync(__filename + '.pid', String(process.pid));`;

async function pidOf(program) {
  await until(() => fs.existsSync(`${program}.pid`) && fs.statSync(`${program}.pid`).size > 0);
  return Number(fs.readFileSync(`${program}.pid`, 'utf8'));
}

function startWrapper(...command) {
  return startTarget(
    () => {
      const child = require('node:child_process').spawn(process.argv[2], process.argv.slice(3));
      process.on('SIGUSR1', () => child.kill('SIGUSR1'));
      child.stderr.pipe(process.stderr);
      child.on('exit', () => console.error('the child has ended'));
      ready({ wrapped: child.pid });
    },
    { args: command },
  );
}

describeOnLinux('inspect on a wrapper', () => {
  test.concurrent('sends no signal, which would end a child that is not Node', async () => {
    const wrapper = await startWrapper('cat');
    const { code, stderr } = await inspect(wrapper);
    expect([code, stderr]).toEqual([2, expect.stringMatching(`like a wrapper.*${wrapper.wrapped} \\(cat\\).*--force`)]);
    await wrapper.traces();
    expect(wrapper.stderr()).toBe('');
  });

  test.concurrent('closes the inspector that a forced signal has opened in the child', async () => {
    const program = writeProgram(CHILD);
    const wrapper = await startWrapper(process.execPath, ANY_PORT, program);
    const pid = await pidOf(program);
    expect((await inspect(wrapper, ['--force'])).code).toBe(2);
    await wrapper.waitFor(/Debugger listening/);
    await until(() => listeningPorts({ pid }) === 0);
    expect(wrapper.stderr()).not.toContain('has ended');
  });

  test.concurrent.each([
    ['socket-tracer run', (program) => startCli(['run', '--', process.execPath, program])],
    ['node --watch', (program) => startNode([ANY_PORT, '--watch', program])],
    ['node --test', (program) => startNode([ANY_PORT, '--test', program])],
  ])('names the child of %s', async (_, start) => {
    const program = writeProgram(CHILD);
    const parent = endedLater(start(program).child);
    const pid = await pidOf(program);
    const { code, stderr } = await inspect(parent);
    expect([code, stderr]).toEqual([2, expect.stringContaining(`Inspect the Node process under it: ${pid}.`)]);
    expect(stderr).not.toContain('--disable-sigusr1');
  });

  test.concurrent('looks into a script that its child keeps alive, with --force', async () => {
    const target = await startTarget("require('node:child_process').spawn('cat'); ready()");
    expect((await inspect(target)).code).toBe(2);
    expect(await inspect(target, ['--force'])).toMatchObject({ code: 0, stdout: expect.stringContaining('cat') });
  });

  test.concurrent('takes a server on a Unix socket for no wrapper', async () => {
    const socket = path.join(path.dirname(writeProgram('')), 'api.sock');
    const source = `require('node:child_process').spawn('cat'); require('node:net').createServer().listen(process.argv[2], ready)`;
    expect((await inspect(await startTarget(source, { args: [socket] }))).code).toBe(0);
  });
});
