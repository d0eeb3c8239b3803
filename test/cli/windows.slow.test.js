// The Windows build of Node, under Wine.
const { execFileSync, spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { cleanEnv, scratch } = require('../support/run');
const { fault, project } = require('./project');
const { CLI } = require('./support');

const hasTools =
  ['wine', 'micromamba'].every((program) => !spawnSync(program, ['--version']).error) || process.env.CI === 'true';
const onWindows = (file) => `Z:${file.replaceAll('/', '\\')}`;

jest.setTimeout(300_000);

(hasTools ? describe : describe.skip)('on Windows', () => {
  const home = scratch();
  const env = cleanEnv({
    WINEPREFIX: path.join(home, 'wine'),
    WINEPATH: onWindows(path.join(home, 'node')),
    WINEDEBUG: '-all',
    WINEDLLOVERRIDES: 'mscoree,mshtml=',
    CONDA_OVERRIDE_WIN: '10',
    NODE_PATH: '',
  });
  const shop = project(
    `console.log(JSON.stringify(process.argv.slice(2)));\n${fault('sync')}process.exitCode = process.env.CODE;`,
    'my src/jobs.js',
  );

  beforeAll(() => {
    const install = ['create', '-q', '-y', '-p', path.join(home, 'node'), '--platform', 'win-64', '--no-deps'];
    execFileSync('micromamba', [...install, '--override-channels', '-c', 'conda-forge', 'nodejs=22.22.2'], {
      env,
      stdio: 'ignore',
    });
    execFileSync('wine', ['winecfg', '-v', 'win10'], { env, stdio: 'ignore' });
  });

  // Wine's server outlives its last program, and writes to its folder as it ends.
  afterAll(() => execFileSync('wineserver', ['--wait'], { env, timeout: 60_000 }));

  let outputs = 0;
  /** A Unix pipe is no valid standard output there, so each gets a file. */
  function start(args, more) {
    const name = `output-${outputs++}.txt`;
    const output = fs.openSync(path.join(shop.cwd, name), 'a');
    const child = spawn('wine', [path.join(home, 'node/node.exe'), ...args], {
      cwd: shop.cwd,
      env: { ...env, ...more },
      stdio: ['ignore', output, output],
    });
    return {
      child,
      text: () => shop.read(name),
      done: once(child, 'exit').then(([code]) => ({ code, text: shop.read(name) })),
    };
  }
  const command = (args, more) => start([onWindows(CLI), ...args], more).done;

  test('run starts a .cmd file with its arguments whole, blames the line, and gives the exit code', async () => {
    shop.write('suite.cmd', '@node "%~dp0my src\\jobs.js" %*\r\n');
    const { code, text } = await command(['run', '--', '.\\suite', 'two words']);
    expect({ code, text }).toEqual({
      code: 1,
      text: expect.stringMatching(/\["two words"\][^]*> sync \(my src\\jobs\.js:3:/),
    });
    expect((await command(['run', '--', 'node', 'my src\\jobs.js'], { CODE: '7' })).code).toBe(7);
    expect((await command(['run', '--', 'no-such-command'])).code).not.toBe(0);
  });

  test('a path with a drive letter is ignored, and a baseline from Linux holds', async () => {
    const entry = `write-before-connect:${onWindows(path.join(shop.cwd, 'my src/jobs.js'))}:3`;
    const run = ['--', 'node', 'my src\\jobs.js'];
    expect(await command(['run', ...run], { SOCKET_TRACER_IGNORE: entry })).toMatchObject({
      code: 0,
      text: expect.stringContaining('1 finding ignored'),
    });
    await shop.run(['--baseline', 'known.json', '--update-baseline']);
    expect(await command(['run', '--baseline', 'known.json', ...run])).toMatchObject({
      code: 0,
      text: expect.stringContaining('1 known finding'),
    });
  });

  test('inspect explains a process, and closes its inspector again', async () => {
    shop.write(
      'service.js',
      `const http = require('node:http');
       const server = http.createServer(() => console.log('ready', process.pid)).listen(0, '127.0.0.1', () => {
         http.get({ host: '127.0.0.1', port: server.address().port, path: '/rates' }); });
       setInterval(() => require('node:fs').existsSync('over') && process.exit(require('node:inspector').url() ? 9 : 0), 50);`,
    );
    const service = start(['service.js']);
    while (!/ready \d+/.test(service.text())) await sleep(50);
    const inspected = await command(['inspect', /ready (\d+)/.exec(service.text())[1]]);
    shop.write('over', '');
    expect(inspected).toMatchObject({ code: 0, text: expect.stringContaining('GET /rates') });
    expect((await service.done).code).toBe(0);
  });
});
