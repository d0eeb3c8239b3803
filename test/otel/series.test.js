const { metrics } = require('@opentelemetry/sdk-node');
const { addInstruments } = require('../../src/outputs/otel/instruments.ts');

class Reader extends metrics.MetricReader {}

/** Gives a function that collects one metric, as [value, attributes] pairs, from the given counters and gauges. */
function collector(name) {
  const reader = new Reader();
  let sample;
  addInstruments(new metrics.MeterProvider({ readers: [reader] }), async () => sample, null);
  return async (counters, gauges) => {
    sample = {
      counters: {
        findings: [],
        sites: [],
        socketErrors: [],
        failures: [],
        acquisitions: [],
        internalErrors: 0,
        dropped: [],
        ...counters,
      },
      gauges: { sockets: [], listeners: [], queued: [], httpConnections: [], driverPools: [], ...gauges },
    };
    const [scope] = (await reader.collect()).resourceMetrics.scopeMetrics;
    const { dataPoints } = scope.metrics.find(({ descriptor }) => descriptor.name === name);
    return dataPoints.map(({ value, attributes }) => [value, attributes]);
  };
}

test('a queue that has emptied reads zero, not its last length', async () => {
  const collect = collector('socket_tracer.pool.queued');
  const series = { 'server.address': 'db', 'server.port': 80 };

  expect(await collect({}, { queued: [{ server: { address: 'db', port: 80 }, count: 9 }] })).toContainEqual([
    9,
    series,
  ]);
  expect(await collect({}, {})).toContainEqual([0, series]);
});

test('culprits past the cap keep their rule', async () => {
  const findings = [{ rule: 'listener-leak', severity: 'warning', culprit: null, count: 4 }];
  const [[value, attributes]] = await collector('socket_tracer.findings')({ findings });

  expect(value).toBe(4);
  expect(attributes).toEqual({
    'socket_tracer.rule': 'listener-leak',
    'socket_tracer.severity': 'warning',
    'socket_tracer.culprit': '_OTHER',
    'otel.metric.overflow': true,
  });
});

test('servers that come and go cannot grow the series without bound, and the total stays right', async () => {
  const collect = collector('socket_tracer.pool.queued');
  let points;
  for (const address of ['a', 'b', 'c', 'd']) {
    const queued = Array.from({ length: 600 }, (_, port) => ({ server: { address, port }, count: 1 }));
    points = await collect({}, { queued });
  }

  expect(points).toHaveLength(1000 + 1);
  expect(points.filter(([value]) => value !== 0)).toEqual([[600, { 'otel.metric.overflow': true }]]);
});
