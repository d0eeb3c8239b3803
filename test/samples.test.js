// Each sample of output in the manual is what the program that is named above it really gives.
const fs = require('node:fs');
const path = require('node:path');
const { runCli } = require('./cli/support');
const { ROOT, runTraced, startTraced } = require('./support/run');

const pages = [
  'README.md',
  ...fs.readdirSync(path.join(ROOT, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
];
const textOf = (page) => fs.readFileSync(path.join(ROOT, page), 'utf8');
const samples = pages
  .filter((page) => page.endsWith('.md'))
  .flatMap((page) =>
    Array.from(textOf(page).matchAll(/<!-- output of (\w+) (\S+) -->\n\n```\n(.*?)```/gs), ([, ...parts]) => [
      page,
      ...parts,
    ]),
  );

/** Ports, ids and times differ from run to run, and with them the places where lines are wrapped. */
const likenessOf = (text) =>
  text
    .replace(/Process \d+ \(.*?\)/gs, 'Process')
    .replace(/\b[\d.]+\s+m?s\b/g, 'TIME')
    .replace(/(?<!\.js:)\b(?:[\da-f]{16}|\d+)\b/g, '#')
    .replace(/EPIPE/g, 'ECONNRESET')
    .replace(/peer reset/g, 'peer closed')
    .replace(/ERR_SSL_\w+/g, 'ERR_SSL')
    .replace(/\((?:wrong|packet)\s[^)]*\)/g, '(REASON)')
    .replace(/-?TIME|\s+/g, (match) => (match.endsWith('TIME') ? 'TIME' : ' '))
    .trim();

const COMMANDS = {
  node: async (file) => (await runTraced(file, { cwd: ROOT })).stderr,
  run: async (file) => (await runCli(['run', '--failures', '--', process.execPath, file], { cwd: ROOT })).stderr,
  async inspect(file) {
    const { child, waitFor } = startTraced(file, {
      cwd: ROOT,
      nodeArgs: ['--inspect-port=127.0.0.1:0'],
      env: { SECONDS: '40' },
    });
    await waitFor(/open/);
    let stdout = '';
    // Until all have arrived, and have waited for long enough to count as stuck.
    const stuck = [/^ +5 {2}accepted[^]*\n.*answer GET \/checkout, the longest for/m, /GET \/rates, the longest for/];
    while (!stuck.every((wait) => wait.test(stdout))) ({ stdout } = await runCli(['inspect', String(child.pid)]));
    child.kill();
    return stdout;
  },
};

const onLinux = process.platform === 'linux' ? test : test.skip;

onLinux.each(samples)('%s shows the output of %s %s', async (_, command, file, shown) => {
  const output = await COMMANDS[command](file);
  // For a page whose sample is to be written anew.
  if (process.env.SAMPLES_TO)
    fs.writeFileSync(path.join(process.env.SAMPLES_TO, `${command}-${path.basename(file)}`), output);
  expect(shown.length).toBeGreaterThan(100);
  expect(likenessOf(output)).toContain(likenessOf(shown));
});

test('no page has a sample that names no program', () => {
  const unnamed = pages.filter((page) => page.endsWith('.md') && /(?<!-->)\n\n```\nsocket-tracer: /.test(textOf(page)));
  expect(unnamed).toEqual([]);
});

test.each(['econnreset', 'socket-hang-up', 'etimedout', 'econnrefused', 'fetch-failed', 'epipe'])(
  'with its hint followed, %s has no failure',
  async (name) => {
    const file = path.join(ROOT, `examples/symptoms/${name}.js`);
    const env = { SOCKET_TRACER_FAILURES: 'true' };
    expect(await runTraced(file, { args: ['fixed'], env })).toMatchObject({ code: 0, stdout: '', stderr: '' });
  },
);
