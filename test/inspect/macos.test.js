// The way that inspect takes on macOS, run here with the real ps and lsof.
const { spawn, spawnSync } = require('node:child_process');
const { CLI } = require('../cli/support');
const { runNode, startNode, writeProgram } = require('../support/run');

const hasTools = !spawnSync('lsof', ['-v']).error || process.env.CI === 'true';
const asOnMacos = () => writeProgram("Object.defineProperty(process, 'platform', { value: 'darwin' });");
const inspect = (...args) => runNode(['--require', asOnMacos(), CLI, 'inspect', ...args.map(String)]);

const started = [];
afterEach(() => started.splice(0).forEach((child) => child.kill('SIGKILL')));

async function service(flags = [], more = '', env = {}) {
  const source = `const http = require('node:http');
    const server = http.createServer(() => console.log('ready')).listen(0, '127.0.0.1', () => {
      http.get({ host: '127.0.0.1', port: server.address().port, path: '/rates' }); });
    process.stdin.on('data', () => console.log('inspector:', require('node:inspector').url() ?? 'closed')); ${more}`;
  const { child, waitFor } = startNode(['--inspect-port=127.0.0.1:0', ...flags, writeProgram(source)], { env });
  started.push(child);
  await waitFor(/ready/);
  return { pid: child.pid, inspector: async () => (child.stdin.write('?'), (await waitFor(/inspector: (\S+)/))[1]) };
}

(hasTools ? describe : describe.skip)('without /proc', () => {
  test('it explains a process and closes its inspector again, and lists it', async () => {
    const { pid, inspector } = await service();
    expect(await inspect(pid)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('waits for the response to GET /rates'),
    });
    expect(await inspector()).toBe('closed');
    expect((await inspect()).stdout).toMatch(new RegExp(`^ *${pid} .* \\d+ +node$`, 'm'));
  });

  test.each([
    [
      'a flag that takes the signal',
      ['--heapsnapshot-signal=SIGUSR1'],
      '',
      {},
      /runs with --heapsnapshot-signal=SIGUSR1/,
    ],
    [
      'such a flag in its environment',
      [],
      '',
      { NODE_OPTIONS: '--report-on-signal --report-signal=SIGUSR1' },
      /runs with --report-signal/,
    ],
    ['a title that may hide one', [], "process.title = 'shop'", {}, /has a title.*--force/],
    ['a child', [], "require('node:child_process').spawn('cat')", {}, /has children.*--force/],
  ])('it sends nothing to a process with %s', async (_, flags, more, env, refusal) => {
    const { pid, inspector } = await service(flags, more, env);
    expect(await inspect(pid)).toMatchObject({ code: 2, stderr: expect.stringMatching(refusal) });
    expect(await inspector()).toBe('closed');
  });

  test('it sends nothing to what is not Node', async () => {
    const other = spawn('cat');
    started.push(other);
    expect(await inspect(other.pid)).toMatchObject({ code: 2, stderr: expect.stringContaining('(cat) is not Node') });
    expect(other.signalCode).toBe(null);
  });
});
