// A guard on the cost that does not depend on time: how often a healthy request enters a hook, and what it allocates.
// While calls are counted V8 optimizes nothing, so the bytes are more than in production.
const { PRELOAD, runNode, writeProgram } = require('./support/run');

const REQUESTS = 2000;

async function workload() {
  const http = require('node:http');
  const inspector = new (require('node:inspector').Session)();
  const post = (method, params, result) => (inspector.post(method, params, (_, answer) => (result = answer)), result);
  inspector.connect();
  post('Profiler.enable');
  post('Profiler.startPreciseCoverage', { callCount: true });
  const server = http.createServer((req, res) => res.end('ok')).listen(0, '127.0.0.1');
  await require('node:events').once(server, 'listening');
  const options = {
    host: '127.0.0.1',
    port: server.address().port,
    agent: new http.Agent({ keepAlive: process.argv[2] === 'true' }),
  };
  const send = async (count) => {
    while (count-- > 0) await new Promise((resolve) => http.get(options, (res) => res.resume().on('end', resolve)));
  };
  // The first ones have their stacks taken.
  await send(1000);
  post('Profiler.takePreciseCoverage');
  const everything = { includeObjectsCollectedByMajorGC: true, includeObjectsCollectedByMinorGC: true };
  post('HeapProfiler.startSampling', { samplingInterval: 1024, ...everything });
  await send(Number(process.argv[3]));
  const sizeOf = ({ selfSize, children }) => children.reduce((sum, child) => sum + sizeOf(child), selfSize);
  const bytes = sizeOf(post('HeapProfiler.stopSampling').profile.head);
  const scripts = post('Profiler.takePreciseCoverage').result.filter(({ url }) => url === 'socket-tracer:hook');
  const calls = scripts.flatMap(({ functions }) => functions).reduce((sum, { ranges }) => sum + ranges[0].count, 0);
  console.log(JSON.stringify({ calls, bytes }));
  process.exit();
}

/** Sweeps and the stacks that they allow come by the clock, so on a slow machine they would count for more. */
function stopSweeps() {
  require('node:timers').setInterval = () => setTimeout(() => {}, 2 ** 30);
}

async function perRequest(flags, keepAlive, env) {
  const { stdout } = await runNode([...flags, writeProgram(workload), String(keepAlive), String(REQUESTS)], { env });
  const { calls, bytes } = JSON.parse(stdout);
  return { calls: calls / REQUESTS, bytes: bytes / REQUESTS };
}

test.each([
  ['on a keep-alive connection', true, { calls: 31, callsWithoutRules: 18, bytes: 7000 }],
  ['on a new connection', false, { calls: 70, callsWithoutRules: 38, bytes: 14_000 }],
])('a healthy request %s stays within its hook calls and bytes', async (_, keepAlive, most) => {
  const traced = ['--require', writeProgram(stopSweeps), '--require', PRELOAD];
  const [bare, on, off] = await Promise.all([
    perRequest([], keepAlive),
    perRequest(traced, keepAlive),
    perRequest(traced, keepAlive, { SOCKET_TRACER_RULES: 'false' }),
  ]);
  expect(off.calls).toBeGreaterThan(5);
  expect(off.calls).toBeLessThan(Math.min(on.calls, most.callsWithoutRules));
  expect(on.calls).toBeLessThan(most.calls);
  expect(on.bytes - bare.bytes).toBeLessThan(most.bytes);
});

test('a finished request of fetch(), which only a full collection frees, holds nothing of ours', async () => {
  async function program() {
    const { subscribe } = require('node:diagnostics_channel');
    const seen = [];
    subscribe('undici:request:headers', ({ request, response }) =>
      seen.push({ request, headers: new WeakRef(response.headers) }),
    );
    const server = require('node:http').createServer((req, res) => res.end('ok'));
    await require('node:events').once(server.listen(0, '127.0.0.1'), 'listening');
    for (let count = 0; count < 20; count++) await (await fetch(`http://127.0.0.1:${server.address().port}`)).text();
    await new Promise(setImmediate);
    globalThis.gc();
    console.log(seen.length, seen.slice(0, 10).filter(({ headers }) => headers.deref()).length);
    process.exit();
  }
  const run = async (...flags) => (await runNode(['--expose-gc', ...flags, writeProgram(program)])).stdout;
  const [bare, traced] = await Promise.all([run(), run('--require', PRELOAD)]);
  expect(traced).toBe(bare);
  expect(traced).toMatch(/^20 /);
});
