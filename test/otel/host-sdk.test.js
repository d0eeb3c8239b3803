const { startReceiver } = require('../support/otlp-receiver');
const { PRELOAD, runNode, runTraced, startTraced } = require('../support/run');
const { FINDINGS, QUIET, findingSpans, program } = require('./programs');

const named = (receiver, name) => receiver.spans.find((span) => span.name === name);
const servicesOf = (items) => [...new Set(items.map(({ resource }) => resource['service.name']))];

test('timers that the program replaces before its SDK starts get no call from us', async () => {
  const receiver = await startReceiver();
  const fakesTimers = program(async ({ misuse, startSdk }) => {
    const timers = require('node:timers');
    const { setInterval } = timers;
    let calls = 0;
    timers.setInterval = (...args) => (calls++, setInterval(...args));
    const sdk = startSdk();
    misuse();
    await sdk.shutdown();
    console.log(calls);
  });
  const result = await runTraced(fakesTimers, { env: { ...receiver.env, ...QUIET } });

  expect(result).toMatchObject({ code: 0, stdout: '0\n', stderr: '' });
  expect(receiver.total(FINDINGS)).toBe(1);
});

describe('a finding joins the trace of the active span, through the program’s SDK alone', () => {
  const work = () =>
    program(async ({ misuse, startSdk }) => {
      const sdk = globalThis.sdk ?? startSdk();
      const tracer = require('@opentelemetry/api').trace.getTracer('app');
      tracer.startActiveSpan('work', (span) => (misuse(), span.end()));
      await sdk.shutdown();
    });
  const early = () => program(({ startSdk }) => (globalThis.sdk = startSdk()));

  test.each([
    ['an SDK that is loaded after us', () => ['--require', PRELOAD]],
    ['an SDK that is loaded before us', () => ['--require', early(), '--require', PRELOAD]],
  ])('%s', async (_, preloads) => {
    const receiver = await startReceiver();
    const result = await runNode([...preloads(), work()], { env: { ...receiver.env, ...QUIET } });
    const { traceId, spanId } = named(receiver, 'work');

    expect(result).toMatchObject({ code: 0, stderr: '' });
    expect(findingSpans(receiver)).toMatchObject([{ traceId, parentSpanId: spanId }]);
    expect(receiver.total(FINDINGS)).toBe(1);
    expect(servicesOf([...receiver.spans, ...receiver.points()])).toEqual(['host']);
  });
});

test('a healthy script that shuts its SDK down before the first sweep exports zeros', async () => {
  const receiver = await startReceiver();
  await runTraced(
    program(({ startSdk }) => setTimeout((sdk) => sdk.shutdown(), 100, startSdk())),
    { env: receiver.env },
  );

  expect(receiver.points(FINDINGS, { 'socket_tracer.rule': 'listener-leak' })).toMatchObject([{ value: 0 }]);
});

test('a finding from before the SDK started waits for it', async () => {
  const receiver = await startReceiver();
  const file = program(({ misuse, startSdk }) => {
    misuse();
    setTimeout((sdk) => sdk.shutdown(), 100, startSdk());
  });
  await runTraced(file, { env: receiver.env });

  expect(servicesOf(findingSpans(receiver))).toEqual(['host']);
  expect(receiver.total(FINDINGS)).toBe(1);
});

test('under a parent that was not sampled, a finding is a root with a link', async () => {
  const receiver = await startReceiver();
  const file = program(async ({ misuse, startSdk }) => {
    const { context, trace } = require('@opentelemetry/api');
    const sdk = startSdk();
    const unsampled = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 0 };
    context.with(trace.setSpanContext(context.active(), unsampled), misuse);
    await sdk.shutdown();
  });
  await runTraced(file, { env: receiver.env });
  const [span] = findingSpans(receiver);

  expect(span.parentSpanId).toBeUndefined();
  expect(span.traceId).not.toBe('a'.repeat(32));
  expect(span.links).toMatchObject([{ traceId: 'a'.repeat(32), spanId: 'b'.repeat(16) }]);
});

test('a finding links to the span of the socket’s previous owner', async () => {
  const receiver = await startReceiver();
  const file = program(async ({ get, listen, startSdk }) => {
    const http = require('node:http');
    const sdk = startSdk();
    const tracer = require('@opentelemetry/api').trace.getTracer('app');
    const server = http.createServer((request, response) => response.end());
    const options = { ...(await listen(server)), agent: new http.Agent({ keepAlive: true }) };
    const { socket } = await tracer.startActiveSpan('owner', (span) => get(options).finally(() => span.end()));
    await new Promise(setImmediate);
    tracer.startActiveSpan('intruder', (span) => (socket.write('\r\n'), span.end()));
    server.close();
    await sdk.shutdown();
  });
  await runTraced(file, { env: receiver.env });

  expect(named(receiver, 'socket-tracer use-after-release')).toMatchObject({
    parentSpanId: named(receiver, 'intruder').spanId,
    links: [{ spanId: named(receiver, 'owner').spanId, attributes: { 'socket_tracer.link': 'previous-owner' } }],
  });
});

test('our SDK hands over to one that comes late, and nothing counts twice', async () => {
  const receiver = await startReceiver();
  const file = program(async ({ misuse, nextOrder, startSdk }) => {
    misuse(3);
    await nextOrder();
    const sdk = startSdk();
    misuse(40);
    await sdk.shutdown();
  });
  const running = startTraced(file, { env: { ...receiver.env, OTEL_SERVICE_NAME: 'ours' } });
  await receiver.until(() => findingSpans(receiver).length > 0);
  running.child.stdin.end();
  await running.done;
  const counted = receiver.points(FINDINGS).filter(({ value }) => value > 0);

  expect(servicesOf(counted).sort()).toEqual(['host', 'ours']);
  expect(receiver.total(FINDINGS)).toBe(43);
});

test('the spans of sockets do not feed on the SDK’s own exports', async () => {
  const receiver = await startReceiver();
  const file = program(({ misuse, startSdk }) => {
    const { OTLPTraceExporter } = require('@opentelemetry/exporter-trace-otlp-http');
    const { SimpleSpanProcessor } = require('@opentelemetry/sdk-trace');
    const exporter = new OTLPTraceExporter({ keepAlive: false });
    startSdk({ spanProcessors: [new SimpleSpanProcessor({ exporter })], metricReaders: [] });
    misuse();
  });
  const { code } = await runTraced(file, { env: { ...receiver.env, SOCKET_TRACER_SPANS: 'sockets' } });

  expect(code).toBe(0);
  expect(findingSpans(receiver)).toHaveLength(1);
  expect(receiver.spans.filter(({ attributes }) => attributes['server.port'] === receiver.port)).toEqual([]);
});

test('a collection that the program awaits completes when nothing else keeps it alive', async () => {
  const file = program(async ({ listen, misuse, startSdk }) => {
    const net = require('node:net');
    const { once } = require('node:events');
    const { MetricReader } = require('@opentelemetry/sdk-node').metrics;
    const reader = new (class extends MetricReader {})();
    startSdk({ spanProcessors: [], metricReaders: [reader] });
    misuse();
    const address = await listen(net.createServer((socket) => socket.unref()).unref());
    const sockets = Array.from({ length: 200 }, () => net.connect(address));
    await Promise.all(sockets.map((socket) => once(socket, 'connect').then(() => socket.unref())));
    console.log((await reader.collect()).errors);
  });

  expect((await runTraced(file)).stdout).toBe('[]\n');
});

describe('the instrumentation', () => {
  test('traces from an SDK’s list, with its options, until it is disabled', async () => {
    const receiver = await startReceiver();
    const file = program(async ({ entry, misuse, startSdk }) => {
      const { SocketTracerInstrumentation } = entry('instrumentation');
      const instrumentation = new SocketTracerInstrumentation({ console: 'off' });
      const sdk = startSdk({ instrumentations: [instrumentation] });
      instrumentation.enable();
      misuse(5);
      instrumentation.disable();
      instrumentation.disable();
      misuse(100);
      await sdk.shutdown();
    });

    expect(await runNode([file], { env: receiver.env })).toMatchObject({ code: 0, stderr: '' });
    expect(servicesOf(findingSpans(receiver))).toEqual(['host']);
    expect(receiver.total(FINDINGS)).toBe(5);
  });

  test('uses providers that are not registered, and shares the preload’s tracer', async () => {
    const file = program(({ entry, misuse }) => {
      const { InMemorySpanExporter, SimpleSpanProcessor, TracerProvider } = require('@opentelemetry/sdk-trace');
      const exporter = new InMemorySpanExporter();
      const provider = new TracerProvider({ spanProcessors: [new SimpleSpanProcessor({ exporter })] });
      new (entry('instrumentation').SocketTracerInstrumentation)().setTracerProvider(provider);
      misuse();
      setImmediate(() => console.log(exporter.getFinishedSpans().map(({ name }) => name)));
    });

    expect((await runTraced(file)).stdout).toBe("[ 'socket-tracer write-before-connect' ]\n");
  });
});

test('a finding about a fetch() is a child of that request’s span', async () => {
  const receiver = await startReceiver();
  const file = program(async ({ listen, startSdk }) => {
    const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
    const sdk = startSdk({ instrumentations: [new UndiciInstrumentation()] });
    const answer = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok, and more';
    const server = require('node:net').createServer((peer) =>
      peer.on('error', () => {}).on('data', () => peer.end(answer)),
    );
    await fetch(`http://127.0.0.1:${(await listen(server)).port}`).then((response) => response.text());
    server.close(() => sdk.shutdown());
  });
  await runTraced(file, { env: receiver.env });
  const { traceId, spanId } = named(receiver, 'GET');

  expect(findingSpans(receiver)).toMatchObject([
    { name: 'socket-tracer unsolicited-data', traceId, parentSpanId: spanId },
  ]);
});
