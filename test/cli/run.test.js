const { spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { writeTree } = require('../support/programs');
const { cleanEnv, readFindings, runNode, scratch, writeProgram } = require('../support/run');
const { CLI, copyPackage, finding, jsonLines, runCli, startCli, writeFile } = require('./support');

const NODE = process.execPath;
const BREAK_A_RULE = "new (require('node:net').Socket)().on('error', () => {}).write('x');";
const faulty = writeProgram(`${BREAK_A_RULE}\nprocess.exitCode = Number(process.argv[2] ?? 0);`);
const healthy = writeProgram('');

test('passes on input, output and arguments, and a healthy command passes', async () => {
  const echo = writeProgram('console.log(process.argv.slice(2).join("|")); process.stdin.pipe(process.stdout);');
  expect(await runCli(['run', NODE, echo, '--html', 'two words', '$HOME'], { input: 'typed' })).toMatchObject({
    code: 0,
    stdout: '--html|two words|$HOME\ntyped',
    stderr: 'socket-tracer: traced 1 process\nsocket-tracer: no findings\n',
  });
});

test('traces processes and workers under a shell, prints one summary and leaves no file', async () => {
  const parent = writeProgram(`
    require('node:child_process').fork(${JSON.stringify(faulty)}, { cwd: '/' });
    new (require('node:worker_threads').Worker)(${JSON.stringify(faulty)});`);
  const TMPDIR = scratch();
  const script = '"$0" "$1" && "$0" "$2"';
  const { code, stderr } = await runCli(['run', '--', 'sh', '-c', script, NODE, parent, faulty], { env: { TMPDIR } });
  expect(stderr.match(/^socket-tracer: .*/gm)).toEqual([
    'socket-tracer: error write-before-connect (3 times)',
    'socket-tracer: 1 finding (1 error), 3 occurrences',
    'socket-tracer: traced 3 processes',
  ]);
  expect(stderr).toContain(`${faulty}:1:`);
  expect(code).toBe(1);
  expect(fs.readdirSync(TMPDIR)).toEqual([]);
});

describe('a finding that waits for its line', () => {
  const folder = writeTree({
    'node_modules/courier/package.json': '{ "name": "courier", "version": "1.0.0" }',
    'node_modules/courier/index.js': `exports.get = (url, done) =>
      setImmediate(() => require('node:http').get(url, (response) => response.resume()).on('error', () => {}).on('close', done));`,
    'faulty.js': `const server = require('node:http').createServer((_, response) => {
        response.socket.end('HTTP/1.1 200 OK\\r\\nContent-Length: 2\\r\\n\\r\\ntoo long');
      });
      const { parentPort } = require('node:worker_threads');
      const tell = () => (parentPort ? parentPort.postMessage('found') : process.send('found'));
      server.listen(0, '127.0.0.1', () => require('courier').get('http://127.0.0.1:' + server.address().port + '/?key=hush', tell));
      process.on('message', () => process.exit());`,
    'killed.js':
      "const child = require('node:child_process').fork(__dirname + '/faulty.js').on('message', () => child.kill('SIGKILL'));",
    'terminated.js':
      "const worker = new (require('node:worker_threads').Worker)(__dirname + '/faulty.js').on('message', () => worker.terminate());",
    'leaves.js': `const child = require('node:child_process').fork(__dirname + '/faulty.js', { stdio: 'ignore', detached: true });
      child.on('message', () => process.stdout.write(String(child.pid), () => process.exit()));`,
    'exits.js':
      "const child = require('node:child_process').fork(__dirname + '/faulty.js').on('message', () => child.send('exit'));",
  });

  test.concurrent.each(['killed', 'terminated', 'exits'])('fails the run and is stored once: %s', async (end) => {
    const file = path.join(scratch(), 'findings.jsonl');
    const { code, stderr } = await runCli(['run', '--output', file, NODE, path.join(folder, `${end}.js`)]);
    expect(readFindings(file)).toMatchObject([
      { rule: 'unsolicited-data', count: 1, culprit: null, details: { asyncGapIn: 'courier' } },
    ]);
    expect(fs.readFileSync(file, 'utf8')).not.toContain('hush');
    expect(stderr).toContain('1 finding');
    expect(code).toBe(1);
  });

  test.concurrent('is left to a process that outlives the command', async () => {
    const file = path.join(scratch(), 'findings.jsonl');
    const { stdout, stderr } = await runCli(['run', '--output', file, NODE, path.join(folder, 'leaves.js')]);
    const stored = readFindings(file);
    process.kill(Number(stdout));
    expect(stderr).toContain('1 process is still running');
    expect(stored).toEqual([]);
  });

  test.concurrent('may be ignored', async () => {
    const env = { SOCKET_TRACER_IGNORE: 'unsolicited-data' };
    const { code, stderr } = await runCli(['run', NODE, path.join(folder, 'killed.js')], { env });
    expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining('1 finding ignored') });
  });
});

test('keeps NODE_OPTIONS, and works from a path with spaces and quotes', async () => {
  const cli = path.join(copyPackage('my "odd" tools'), 'dist/cli.js');
  const program = writeProgram(`${BREAK_A_RULE} console.log(process.title);`);
  const result = await runNode([cli, 'run', '--', NODE, program], { env: { NODE_OPTIONS: '--title="kept as is"' } });
  expect(result).toMatchObject({ code: 1, stdout: 'kept as is\n', stderr: expect.stringContaining('1 finding') });
});

describe('the exit code', () => {
  const warns = writeProgram(() => {
    const server = require('node:net').createServer((socket) => socket.resume());
    server.listen(0, '127.0.0.1', () => {
      const socket = require('node:net').connect(server.address().port, '127.0.0.1');
      socket.write('early');
      socket.end().on('close', () => server.close());
    });
  });

  test.concurrent.each([
    ["is the command's own if that is not 0", [], [faulty, '7'], 7],
    ['is 1 for a warning', [], [warns], 1],
    ['is 0 for a warning with --fail-on error', ['--fail-on', 'error'], [warns], 0],
    ['is 1 for an error with --fail-on error', ['--fail-on', 'error'], [faulty], 1],
    ['is 0 for an error with --fail-on never', ['--fail-on', 'never'], [faulty], 0],
  ])('%s', async (_, options, args, code) => {
    const env = { SOCKET_TRACER_ENABLE: 'write-while-connecting' };
    const result = await runCli(['run', ...options, '--', NODE, ...args], { env });
    expect(result).toMatchObject({ code, stderr: expect.stringContaining('1 finding') });
  });

  test.concurrent.each([
    [127, path.join(scratch(), 'absent'), 'command not found'],
    [126, healthy, 'permission denied'],
  ])('is %i for a command that cannot start', async (code, command, cause) => {
    expect(await runCli(['run', '--', command])).toMatchObject({ code, stderr: expect.stringContaining(cause) });
  });
});

describe('files', () => {
  test('--output appends, and the findings of earlier runs do not count', async () => {
    const cwd = path.dirname(writeFile(jsonLines([finding()]), 'kept.jsonl'));
    const elsewhere = ['sh', '-c', 'cd / && "$0" "$1"', NODE, faulty];
    const { stderr } = await runCli(['run', '--output', 'kept.jsonl', '--', ...elsewhere], { cwd });
    expect(stderr).toContain('1 finding (1 error), 1 occurrence');
    const kept = readFindings(path.join(cwd, 'kept.jsonl'));
    expect(kept.map(({ rule }) => rule)).toEqual(['use-after-release', 'write-before-connect']);
  });

  test('--html and SOCKET_TRACER_OUTPUT get private files, in new folders too', async () => {
    const [page, output] = ['pages/report.html', 'logs/found.jsonl'].map((name) => path.join(scratch(), name));
    await runCli(['run', '--html', page, '--', NODE, faulty], { env: { SOCKET_TRACER_OUTPUT: output } });
    expect(fs.readFileSync(page, 'utf8')).toMatch(/^<!doctype html>[^]*write-before-connect/);
    expect(readFindings(output)).toHaveLength(1);
    expect([page, output].map((file) => fs.statSync(file).mode & 0o777)).toEqual([0o600, 0o600]);
  });

  test.concurrent.each([
    [['--html', '.'], 'cannot write .: it is a directory'],
    [['--output', '/dev/null'], 'not a regular file'],
    [['--output', 'same', '--html', './same'], 'Give --html another file'],
  ])('%j is refused before the command starts', async (options, cause) => {
    const result = await runCli(['run', ...options, '--', 'echo', 'started'], { cwd: scratch() });
    expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
  });

  test('a findings file that the command deleted does not pass for a healthy run', async () => {
    const result = await runCli(['run', '--output', 'found', '--', 'rm', 'found'], { cwd: scratch() });
    expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('cannot read the findings back') });
  });
});

describe('signals', () => {
  const waiting = writeProgram(`${BREAK_A_RULE}
    process.on('SIGINT', () => process.exit(5));
    process.stdin.resume();
    setImmediate(() => console.log('ready'));`);

  test.concurrent.each([
    ['SIGINT', 5],
    ['SIGTERM', 143],
  ])('%s reaches the command, and the summary still follows', async (signal, code) => {
    const { child, done, waitFor } = startCli(['run', '--', NODE, waiting]);
    await waitFor(/ready/);
    child.kill(signal);
    expect(await done).toMatchObject({ code, stderr: expect.stringContaining('1 finding') });
  });

  // util-linux's script gives a command a terminal.
  const hasScript = spawnSync('script', ['--version']).status === 0;
  (hasScript ? test : test.skip)('Ctrl-C at a terminal reaches the command once', async () => {
    const counting = writeProgram(() => {
      let interrupts = 0;
      // This comes back after anything that was passed on before it.
      process.on('SIGINT', () => ++interrupts && process.kill(process.ppid, 'SIGUSR2'));
      process.on('SIGUSR2', () => process.exit(10 + interrupts));
      process.stdin.resume();
      console.log('ready');
    });
    const command = 'exec "$NODE" "$CLI" run -- "$NODE" "$PROGRAM"';
    const env = cleanEnv({ SHELL: '/bin/sh', NODE, CLI, PROGRAM: counting });
    const terminal = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], { env });
    await once(terminal.stdout, 'data');
    terminal.stdin.write('\x03');
    expect(await once(terminal, 'exit')).toEqual([11, null]);
  });
});
