const { freePort, startReceiver } = require('../support/otlp-receiver');
const { runTraced, startTraced } = require('../support/run');
const { FINDINGS, QUIET, findingSpans, program, scrape } = require('./programs');

const ordinary = () =>
  program(({ misuse }) => {
    misuse();
    console.log('done');
    process.exitCode = 7;
  });

function expectOneLine(result, pattern) {
  expect(result).toMatchObject({ code: 7, stdout: 'done\n' });
  expect(result.stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(pattern)]);
}

test.concurrent.each([
  ['is absent', { closed: true }, /ECONNREFUSED|not accepted within 2 s/],
  ['is absent, over gRPC', { closed: true, protocol: 'grpc' }, /ECONNREFUSED|not accepted within 2 s/],
  ['refuses', { status: 401 }, /HTTP 401 Unauthorized/],
])('a collector that %s gives one line', async (_, { closed, ...options }, line) => {
  const receiver = await startReceiver(options);
  if (closed) receiver.close();

  expectOneLine(await runTraced(ordinary(), { env: { ...receiver.env, ...QUIET } }), line);
});

test('a mute collector gives one line, and holds the exit for less than 2 s however late the export begins', async () => {
  const receiver = await startReceiver({ status: 'mute' });
  const loadsExporterLate = program(({ misuse }) => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2000);
    misuse();
    console.log('done');
    process.exitCode = 7;
  });
  const running = startTraced(loadsExporterLate, { env: { ...receiver.env, ...QUIET } });
  await receiver.until(() => receiver.requests.length > 0);
  const askedAt = performance.now();

  expectOneLine(await running.done, /not accepted within 2 s/);
  expect(performance.now() - askedAt).toBeLessThan(2000);
});

test.each([
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'user:s3cret@127.0.0.1' }, /^(?!.*s3cret).*endpoint is not a URL/],
  [{ OTEL_EXPORTER_OTLP_PROTOCOL: 'smoke' }, /"smoke".*accepted: http\/protobuf, http\/json, grpc/],
  [{ OTEL_TRACES_EXPORTER: 'otpl' }, /OTEL_TRACES_EXPORTER names "otpl".*accepted: otlp/],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: '', SOCKET_TRACER_OTEL: 'own' }, /nothing is exported: set OTEL_EXPORTER_OTLP/],
])('the wrong setting %j gives one line', async (env, line) => {
  const receiver = await startReceiver();

  expectOneLine(await runTraced(ordinary(), { env: { ...receiver.env, ...QUIET, ...env } }), line);
});

test('the permission model without workers gives one line', async () => {
  const receiver = await startReceiver();
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const nodeArgs = [flag, '--no-warnings', '--allow-fs-read=*', '--allow-fs-write=*'];

  expectOneLine(await runTraced(ordinary(), { nodeArgs, env: { ...receiver.env, ...QUIET } }), /--allow-worker/);
});

const testWhere = (condition) => (condition ? test : test.skip);

testWhere(process.allowedNodeEnvironmentFlags.has('--allow-net'))(
  'our worker keeps to a ban on the network',
  async () => {
    const receiver = await startReceiver();
    const nodeArgs = ['--permission', '--no-warnings', '--allow-fs-read=*', '--allow-fs-write=*', '--allow-worker'];

    expectOneLine(await runTraced(ordinary(), { nodeArgs, env: { ...receiver.env, ...QUIET } }), /needs --allow-net/);
    expect(receiver.connections).toBe(0);
  },
);

describe('the metrics port', () => {
  const announcesListen = /asyncStart/.test(require('node:net').Server.prototype.listen);
  const serving = (port) => ({
    ...QUIET,
    SOCKET_TRACER_OTEL: 'own',
    OTEL_METRICS_EXPORTER: 'prometheus',
    OTEL_EXPORTER_PROMETHEUS_PORT: String(port),
  });

  test('gives one line if it is taken, and spans are still exported', async () => {
    const receiver = await startReceiver();
    const result = await runTraced(ordinary(), { env: { ...receiver.env, ...serving(receiver.port) } });

    expectOneLine(result, /EADDRINUSE.*OTEL_EXPORTER_PROMETHEUS_PORT/);
    expect(findingSpans(receiver)).toHaveLength(1);
  });

  testWhere(announcesListen)('is given up, with one line, to a server of the program’s', async () => {
    const port = await freePort();
    const running = startTraced(
      program(async ({ nextOrder }) => {
        await nextOrder();
        const server = require('node:net').createServer().unref();
        server.listen(process.env.OTEL_EXPORTER_PROMETHEUS_PORT, '127.0.0.1', () => console.log('done'));
        process.exitCode = 7;
      }),
      { env: serving(port) },
    );
    await scrape(running, port, /^socket_tracer_findings_total/m);
    running.child.stdin.end();

    expectOneLine(await running.done, /the program listens on port/);
  });

  testWhere(announcesListen)('is given up to an SDK that the program starts late', async () => {
    const port = await freePort();
    const running = startTraced(
      program(async ({ misuse, nextOrder, startSdk }) => {
        misuse(2);
        await nextOrder();
        startSdk({ spanProcessors: [] });
      }),
      { env: { ...serving(port), SOCKET_TRACER_OTEL: 'auto', OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1' } },
    );
    await scrape(running, port, /^socket_tracer_findings_total.* 2$/m);
    running.child.stdin.write('\n');
    await scrape(running, port, /service_name="host"[^]*^socket_tracer_findings_total.* 2$/m);
    running.child.stdin.end();

    expect(await running.done).toMatchObject({ code: 0, stderr: '' });
  });
});

test('sockets cannot overfill the export queue or crowd out a finding, and drops are counted', async () => {
  const receiver = await startReceiver();
  const file = program(async ({ listen, misuse }) => {
    const net = require('node:net');
    const { once } = require('node:events');
    const server = net.createServer((socket) => socket.end());
    const address = await listen(server);
    await Promise.all(Array.from({ length: 50 }, () => once(net.connect(address).resume(), 'close')));
    await once(server.close(), 'close');
    misuse();
  });
  const env = {
    SOCKET_TRACER_OTEL: 'own',
    SOCKET_TRACER_SPANS: 'sockets',
    OTEL_BSP_MAX_QUEUE_SIZE: '20',
    OTEL_BSP_SCHEDULE_DELAY: '60000',
  };
  await runTraced(file, { env: { ...receiver.env, ...env } });
  const dropped = receiver.total('socket_tracer.dropped', { 'socket_tracer.kind': 'spans' });

  expect(findingSpans(receiver)).toHaveLength(1);
  expect(receiver.total(FINDINGS)).toBe(1);
  expect(receiver.spans).toHaveLength(15 + 1);
  expect(dropped).toBeGreaterThanOrEqual(100 - 15);
});

test('spans that the collector refuses are counted as dropped', async () => {
  const [traces, metrics] = await Promise.all([startReceiver({ status: 400 }), startReceiver()]);
  const env = { SOCKET_TRACER_OTEL: 'own', OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: traces.url };
  const running = startTraced(
    program(({ misuse, nextOrder }) => (misuse(), nextOrder())),
    { env: { ...metrics.env, ...QUIET, ...env } },
  );
  await running.waitFor(/HTTP 400/);
  running.child.stdin.end();
  await running.done;

  expect(metrics.total('socket_tracer.dropped', { 'socket_tracer.kind': 'spans' })).toBe(1);
});
