const path = require('node:path');
const { writeTree } = require('../support/programs');
const { runTraced } = require('../support/run');

/** Sends each request after a promise, a timer and a tick, when nothing of its caller is left on the stack. */
const COURIER = `const http = require('node:http');
  const send = (url, reply) => http.get(url, reply).on('error', () => {});
  const later = (url, reply) => Promise.resolve().then(() => setTimeout(() => process.nextTick(send, url, reply), 1));
  exports.get = (url) => new Promise((resolve) => later(url, resolve));
  exports.poll = (url) => setInterval(() => send(url, () => {}), 30);`;

/** `lines` start at line 2. The program ends when `isDone(findings)`. */
function run(lines, isDone, env) {
  const folder = writeTree({
    'node_modules/courier/package.json': '{ "name": "courier", "version": "1.0.0" }',
    'node_modules/courier/index.js': COURIER,
    'app.js': `function main(url) {
      ${lines.join('\n')}
    }
    const courier = require('courier');
    const findings = [];
    const keep = (response) => (globalThis.kept ??= []).push(response);
    // Promises have async ids only while a hook is on.
    const isHooked = async () => (await null, require('node:async_hooks').executionAsyncId() !== 0);
    require('node:diagnostics_channel').subscribe('socket-tracer:finding', (finding) => {
      findings.push(finding);
      if ((${isDone})(findings)) process.exit();
    });
    const server = require('node:http').createServer((_, response) => response.end(Buffer.alloc(1 << 18)));
    server.listen(0, '127.0.0.1', () => main('http://127.0.0.1:' + server.address().port));`,
  });
  return runTraced(path.join(folder, 'app.js'), { env: { SOCKET_TRACER_PATIENCE_MS: '100', ...env } });
}

const linesOf = (findings) => [...new Set(findings.flatMap(({ culprit }) => culprit?.line ?? []))].sort();

test.concurrent('a one-off fault has an unknown caller, kept apart by route, and no package is accused', async () => {
  const { findings, stderr } = await run(
    ["courier.get(url + '/users/1').then(keep);", "courier.get(url + '/orders/1').then(keep);"],
    (all) => all.length === 2,
  );
  const unknown = { culprit: null, details: { asyncGapIn: 'courier' } };
  expect(findings).toMatchObject([unknown, unknown]);
  expect(findings[0].fingerprint).not.toBe(findings[1].fingerprint);
  expect(stderr).toContain('The caller is not known: courier');
  expect(stderr).not.toContain('in package');
});

test.concurrent('SOCKET_TRACER_STACKS=async, as that report advises, names its line', async () => {
  const { findings, stderr } = await run(['courier.get(url).then(keep);'], () => true, {
    SOCKET_TRACER_STACKS: 'async',
  });
  expect(findings).toMatchObject([{ culprit: { line: 2, package: null } }]);
  expect(stderr).toMatch(/> main \(.*app\.js:2:/);
});

test.concurrent('a fault that recurs gets its line, and not that of a healthy caller on the same route', async () => {
  const { findings } = await run(
    [
      'setInterval(() => courier.get(url).then((response) => response.resume()), 20);',
      'setInterval(() => courier.get(url).then(keep), 30);',
      'setInterval(() => courier.get(url).then(keep), 40);',
    ],
    (all) => new Set(all.flatMap(({ culprit }) => culprit?.line ?? [])).size === 2,
  );
  expect(linesOf(findings)).toEqual([3, 4]);
});

test.concurrent("a package's own background work is still blamed on that package", async () => {
  const { findings } = await run(['courier.poll(url);'], () => true);
  expect(findings[0].culprit.package.name).toBe('courier');
});

test.concurrent('routes that differ each time make a bounded number of findings', async () => {
  const { findings } = await run(
    ["for (const name of 'abcdefghijklmnopqrstuvwxyz') courier.get(url + '/users/' + name).then(keep);"],
    (all) => all.length === 11,
  );
  expect(new Set(findings.map(({ fingerprint }) => fingerprint)).size).toBe(11);
});

test.concurrent('an entry that ignores the package covers what it sent, and then no window opens', async () => {
  const { findings, stdout } = await run(
    ['courier.get(url).then(keep);', 'setTimeout(async () => (console.log(await isHooked()), process.exit()), 1500);'],
    () => true,
    { SOCKET_TRACER_IGNORE: 'unconsumed-response:courier' },
  );
  expect([findings, stdout]).toEqual([[], 'false\n']);
});

describe('the window', () => {
  const watch = (work) => `let was = false;
    setInterval(async () => {
      if (was) ${work};
      const is = await isHooked();
      if (is !== was) console.log(is, Date.now());
      if (was && !is) process.exit();
      was = is;
    }, 5);`;
  const openMs = (stdout) => {
    const [, opened, closed] = /^true (\d+)\nfalse (\d+)\n$/.exec(stdout);
    return closed - opened;
  };

  test.concurrent('stays shut in a healthy process', async () => {
    const { stdout } = await run(
      [
        'for (let i = 0; i < 20; i++) courier.get(url).then((response) => response.resume());',
        'setTimeout(() => process.exit(), 1000);',
        watch(''),
      ],
      () => true,
    );
    expect(stdout).toBe('');
  });

  test.concurrent('closes by itself in a quiet process', async () => {
    const { stdout } = await run(['courier.get(url).then(keep);', watch('')], () => false);
    expect(openMs(stdout)).toBeGreaterThan(2000);
  });

  test.concurrent('closes in a busy one when its stacks are spent, before any timer could run', async () => {
    const burst =
      '{ for (let i = 0; i < 31_000; i++) Promise.resolve(); await new Promise(setImmediate); console.log("spent", await isHooked()); process.exit(); }';
    const { stdout } = await run(['courier.get(url).then(keep);', watch(burst)], () => false);
    expect(stdout).toMatch(/^true \d+\n(?:false \d+\n|spent false\n)$/);
  });
});

describe('a verdict that the end of the run settles, with no caller known', () => {
  const FETCHER = `const http = require('node:http');
    exports.get = (site) => new Promise((resolve, reject) => setImmediate(() =>
      http.get(site, (res) => res.on('data', () => {}).on('end', resolve)).on('error', reject)));`;

  function runFetcher(answer, main) {
    const folder = writeTree({
      'node_modules/fetcher/package.json': '{ "name": "fetcher", "version": "1.0.0" }',
      'node_modules/fetcher/index.js': FETCHER,
      'app.js': `const { get } = require('fetcher'), sleep = require('node:timers/promises').setTimeout;
        const server = require('node:net').createServer((peer) => peer.once('data', () => ${answer})).unref();
        server.listen(0, '127.0.0.1', () => (${main})({ host: '127.0.0.1', port: server.address().port }));`,
    });
    return runTraced(path.join(folder, 'app.js'));
  }
  const CUT = `peer.end('HTTP/1.1 200 OK\\r\\ncontent-length: 9\\r\\n\\r\\npart')`;

  test.concurrent('is reported for a body that is cut off', async () => {
    const { findings } = await runFetcher(CUT, 'get');
    const hint = expect.stringContaining('race the call against a deadline');
    expect(findings).toMatchObject([{ rule: 'unhandled-abort', details: { asyncGapIn: 'fetcher' }, hint }]);
  });

  test.concurrent('and the deadline that it advises ends the wait', async () => {
    const main = `async (site) => console.log(await Promise.race([get(site), sleep(200, 'gave up')]))`;
    expect((await runFetcher(CUT, main)).stdout).toBe('gave up\n');
  });

  test.concurrent('is reported for a stale socket, whose retry never came', async () => {
    const answer = `peer.once('data', () => peer.resetAndDestroy()).write('HTTP/1.1 204 OK\\r\\n\\r\\n')`;
    const main = 'async (site) => { await get(site); await sleep(80); await get(site).catch(() => {}); }';
    const { findings } = await runFetcher(answer, main);
    expect(findings).toMatchObject([{ rule: 'stale-keep-alive', details: { asyncGapIn: 'fetcher' } }]);
  });
});
