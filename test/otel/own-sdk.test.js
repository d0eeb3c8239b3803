const { freePort, startReceiver } = require('../support/otlp-receiver');
const { PRELOAD, runNode, runTraced, startTraced } = require('../support/run');
const { FINDINGS, QUIET, findingSpans, program, scrape } = require('./programs');

const oneFinding = () => program(({ misuse }) => misuse());

describe('however the process ends, every occurrence is exported once', () => {
  test.each([
    ['by itself', 0, ({ misuse }) => misuse(50)],
    ['by process.exit()', 3, ({ misuse }) => (misuse(50), process.exit(3))],
    ['by an uncaught exception', 1, ({ misuse }) => (misuse(50), JSON.parse('{'))],
  ])('%s', async (_, exitCode, main) => {
    const receiver = await startReceiver();
    const { code, findings } = await runTraced(program(main), { env: receiver.env });

    expect(code).toBe(exitCode);
    expect(receiver.total(FINDINGS)).toBe(50);
    expect(receiver.spans.map(({ attributes }) => attributes['socket_tracer.count'])).toEqual(
      findings.map(({ count }) => count),
    );
  });
});

test("a call that Node made has the same culprit in the span and the metric: '(node)'", async () => {
  const receiver = await startReceiver();
  const byNode = program(() => {
    const socket = new (require('node:net').Socket)().on('error', () => {});
    setImmediate(socket.write.bind(socket, 'x'));
  });
  await runTraced(byNode, { env: { ...receiver.env, ...QUIET } });

  expect(receiver.spans).toMatchObject([{ attributes: { 'socket_tracer.culprit': '(node)' } }]);
  expect(receiver.total(FINDINGS, { 'socket_tracer.culprit': '(node)' })).toBe(1);
});

test('a span tells the finding, and the request carries the standard settings', async () => {
  const receiver = await startReceiver();
  const { findings } = await runTraced(oneFinding(), {
    args: ['--token=s3cret'],
    env: {
      ...receiver.env,
      OTEL_SERVICE_NAME: 'checkout',
      OTEL_RESOURCE_ATTRIBUTES: 'team=payments',
      OTEL_EXPORTER_OTLP_HEADERS: 'x-tenant=blue',
      OTEL_NODE_RESOURCE_DETECTORS: 'env,process',
      OTEL_TRACES_SAMPLER: 'always_off',
    },
  });
  const [{ culprit, fingerprint, message, pid, timeline }] = findings;

  expect(receiver.spans).toMatchObject([
    {
      name: 'socket-tracer write-before-connect',
      status: { code: 2, message },
      resource: { 'service.name': 'checkout', team: 'payments', 'process.pid': pid },
      events: timeline.map(({ event }) => ({ name: event })),
      attributes: {
        'socket_tracer.rule': 'write-before-connect',
        'socket_tracer.fingerprint': fingerprint,
        'socket_tracer.culprit': '(app)',
        'error.type': 'write-before-connect',
        'code.file.path': culprit.file,
        'code.line.number': culprit.line,
        'network.transport': 'tcp',
      },
    },
  ]);
  expect(receiver.requests.map(({ path, headers }) => `${path} ${headers['x-tenant']}`).sort()).toEqual([
    '/v1/metrics blue',
    '/v1/traces blue',
  ]);
  expect(receiver.requests.map(({ body }) => body).join()).not.toContain('s3cret');
});

test.each(['http/protobuf', 'grpc'])('exports over %s', async (protocol) => {
  const receiver = await startReceiver({ protocol });
  const { stderr } = await runTraced(oneFinding(), { env: { ...receiver.env, ...QUIET } });
  const sent = (signal) => String(receiver.requests.find(({ path }) => path.includes(signal))?.body);

  expect(stderr).toBe('');
  expect(sent('trace')).toContain('socket-tracer write-before-connect');
  expect(sent('metrics')).toContain(FINDINGS);
});

test('the console exporters print during the exit', async () => {
  const env = { OTEL_TRACES_EXPORTER: 'console', OTEL_METRICS_EXPORTER: 'Console' };
  const { stdout } = await runTraced(oneFinding(), { env });

  expect(stdout).toContain("name: 'socket-tracer write-before-connect'");
  expect(stdout).toContain(`name: '${FINDINGS}'`);
});

test('child processes, cluster workers and threads each count once, under an id of their own', async () => {
  const receiver = await startReceiver();
  const file = program(async ({ misuse }) => {
    const { once } = require('node:events');
    const cluster = require('node:cluster');
    const { Worker, isMainThread } = require('node:worker_threads');
    misuse(3);
    if (cluster.isWorker) return cluster.worker.disconnect();
    if (!isMainThread || process.argv[2]) return;
    await once(require('node:child_process').fork(__filename, ['child']), 'exit');
    await once(cluster.fork(), 'exit');
    await once(new Worker(__filename), 'exit');
  });
  // Under NODE_OPTIONS every worker runs the preload, so ours would start workers without end if it did too.
  const env = { NODE_OPTIONS: `--require "${PRELOAD}"`, OTEL_RESOURCE_ATTRIBUTES: 'service.instance.id=pod-7' };
  await runNode([file], { env: { ...receiver.env, ...env } });
  const points = receiver.points(FINDINGS, { 'socket_tracer.rule': 'write-before-connect' });

  expect(points.map(({ value }) => value)).toEqual([3, 3, 3, 3]);
  expect(new Set(points.map(({ resource }) => resource['service.instance.id'])).size).toBe(4);
  expect(points[0].resource['service.instance.id']).toMatch(/^pod-7-\d+-\d+$/);
});

test('a finding is exported while the program runs, and a signal still ends it', async () => {
  const receiver = await startReceiver();
  const running = startTraced(
    program(({ misuse, nextOrder }) => (misuse(), nextOrder())),
    { env: { ...receiver.env, SOCKET_TRACER_OTEL: 'own' } },
  );
  await receiver.until(() => findingSpans(receiver).length === 1 && receiver.total(FINDINGS) === 1);
  running.child.kill('SIGTERM');

  expect(await running.done).toMatchObject({ signal: 'SIGTERM' });
});

describe('the program’s thread loads no OpenTelemetry package and registers no global', () => {
  const inspecting = () =>
    program(({ misuse }) => {
      misuse();
      process.on('exit', () => {
        const loaded = Object.keys(require.cache).filter((file) => file.includes('@opentelemetry'));
        console.log(loaded.length, Symbol.for('opentelemetry.js.api.1') in globalThis);
      });
    });

  test.each([
    ['with our SDK running', { SOCKET_TRACER_OTEL: 'own' }, true],
    ['with no endpoint', { OTEL_EXPORTER_OTLP_ENDPOINT: '' }, false],
    ['with OTEL_SDK_DISABLED', { OTEL_SDK_DISABLED: 'TRUE' }, false],
    ['with SOCKET_TRACER_OTEL=off', { SOCKET_TRACER_OTEL: 'off' }, false],
    ['with SOCKET_TRACER_OTEL=host and no SDK', { SOCKET_TRACER_OTEL: 'host' }, false],
  ])('%s', async (_, env, connects) => {
    const receiver = await startReceiver();
    const result = await runTraced(inspecting(), { env: { ...receiver.env, ...QUIET, ...env } });

    expect(result).toMatchObject({ stdout: '0 false\n', stderr: '' });
    expect(receiver.connections > 0).toBe(connects);
  });
});

test('Prometheus scrapes zeros, then the finding, from loopback only', async () => {
  const port = await freePort();
  const running = startTraced(
    program(async ({ misuse, nextOrder }) => {
      await nextOrder();
      misuse(2);
    }),
    { env: { ...QUIET, OTEL_METRICS_EXPORTER: 'prometheus', OTEL_EXPORTER_PROMETHEUS_PORT: String(port) } },
  );
  const healthy = await scrape(running, port, /^socket_tracer_findings_total/m);
  const zeros = healthy.match(/^\w+(?=\{.*\} 0$)/gm);
  running.child.stdin.write('\n');
  await scrape(running, port, /^socket_tracer_findings_total\{socket_tracer_rule="write-before-connect".* 2$/m);
  await expect(fetch(`http://127.0.0.2:${port}/metrics`, { signal: AbortSignal.timeout(1000) })).rejects.toThrow();
  running.child.stdin.end();

  expect([...new Set(zeros)].sort()).toEqual([
    'http_client_open_connections',
    'socket_tracer_dropped_total',
    'socket_tracer_failures_total',
    'socket_tracer_findings_total',
    'socket_tracer_internal_errors_total',
    'socket_tracer_pool_acquisitions_total',
    'socket_tracer_pool_queued',
    'socket_tracer_socket_count',
    'socket_tracer_socket_errors_total',
    'socket_tracer_socket_listeners',
  ]);
  expect(await running.done).toMatchObject({ code: 0, stderr: '' });
});

test('traffic shows in the metrics and as one span for each socket, without its secrets', async () => {
  const receiver = await startReceiver();
  const file = program(async ({ get, listen }) => {
    const http = require('node:http');
    const { once } = require('node:events');
    const server = http.createServer((request, response) => response.setHeader('set-cookie', 's3cret').end('s3cret'));
    const address = await listen(server);
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    const request = { ...address, agent, path: '/orders?key=s3cret', headers: { authorization: 's3cret' } };
    const [{ socket }] = await Promise.all([get(request), get(request), get(request)]);
    await once(socket.destroy(), 'close');
    await new Promise((resolve) => server.close(resolve));
    await once(require('node:net').connect(address), 'error');
    console.log(address.port);
  });
  const { stdout } = await runTraced(file, { env: { ...receiver.env, SOCKET_TRACER_SPANS: 'sockets' } });
  const server = { 'server.address': '127.0.0.1', 'server.port': Number(stdout) };
  const acquired = (reused) =>
    receiver.total('socket_tracer.pool.acquisitions', { ...server, 'socket_tracer.reused': reused });
  const spans = receiver.spans.filter(({ attributes }) => attributes['network.transport'] === 'tcp');
  const used = spans.find(({ name, status }) => name === 'socket client' && !status.code);

  expect([acquired(false), acquired(true)]).toEqual([1, 2]);
  expect(receiver.points('http.client.connection.duration', server)).toMatchObject([{ value: 1, unit: 's' }]);
  expect(receiver.total('socket_tracer.socket.errors', { 'error.type': 'ECONNREFUSED' })).toBe(1);
  expect(spans.map(({ name, attributes }) => `${name} ${attributes['error.type']}`).sort()).toEqual([
    'socket client ECONNREFUSED',
    'socket client undefined',
    'socket server undefined',
  ]);
  expect(used.attributes).toMatchObject({ ...server, 'socket_tracer.socket.requests': 3 });
  expect(used.events.length).toBeGreaterThan(3);
  expect(receiver.requests.map(({ body }) => body).join()).not.toContain('s3cret');
});
