const path = require('node:path');
const { rules } = require('../../src/rules/index.ts');
const { markedLine } = require('../support/programs');
const { startTraced } = require('../support/run');
const { startCollectorStandIn } = require('./support/collector');
const { describeWithPrometheus, freePorts, startPrometheus } = require('./support/prometheus');
const shipped = require('./support/shipped');

const { alerts, dashboard, interpolate, labelsOf, queries, selectorsOf, withoutFallback } = shipped;
const SERVICE = path.join(__dirname, 'fixtures/service.js');
const PLACE = `dashboards/fixtures/service.js:${markedLine(SERVICE)}`;
const LEAKING_JOBS = ['my-service', 'behind-collector'];

function startService(port, args) {
  const env = {
    // Its queues stand still, so that the panels can be compared with exact numbers.
    SOCKET_TRACER_PATIENCE_MS: '600000',
    OTEL_METRICS_EXPORTER: 'prometheus',
    OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
    OTEL_EXPORTER_PROMETHEUS_PORT: String(port),
  };
  const { child, done } = startTraced(SERVICE, { args, env });
  return { stop: () => child.kill('SIGKILL') && done };
}

/** The shipped configuration, with our ports and a faster clock. */
function configFor(ports) {
  const config = shipped.readYaml('prometheus.yml');
  const jobs = [...config.scrape_configs, { job_name: 'healthy' }];
  return {
    global: { scrape_interval: '1s', evaluation_interval: '500ms' },
    rule_files: config.rule_files.map(shipped.shippedPath),
    scrape_configs: jobs.map((job) => ({
      ...job,
      static_configs: [{ targets: [`127.0.0.1:${ports[job.job_name]}`] }],
    })),
  };
}

describeWithPrometheus('a real Prometheus that scrapes a leaking and a healthy service', () => {
  const running = [];
  let prometheus;

  beforeAll(async () => {
    const [leaking, healthy, web] = await freePorts(3);
    running.push(startService(leaking, ['leak']), startService(healthy, []));
    const collector = await startCollectorStandIn(leaking, { job: 'behind-collector', instance: 'one' });
    prometheus = startPrometheus(configFor({ 'my-service': leaking, collector: collector.port, healthy }), web);
    running.push(collector, prometheus);
    await prometheus.until('count(count by (job) (ALERTS{alertstate="firing"})) >= 2');
    // A rate takes two scrapes.
    await prometheus.until('count(rate({__name__=~"http_client_connection_duration.*_count"}[1m]) > 0) == 2');
    await prometheus.until('rate(socket_tracer_internal_errors_total{job="healthy"}[1m])');
  });

  afterAll(() => Promise.all(running.map(({ stop }) => stop())));

  /** The selectors that match no series, and the labels that no matched series has. */
  async function unknownNames(expr, legend, job = '.+') {
    const unknown = [];
    const labels = new Set();
    for (const selector of selectorsOf(interpolate(expr, { job }).replaceAll('!="(app)"', '="(app)"'))) {
      const series = await prometheus.query(selector);
      if (series.length === 0) unknown.push(selector);
      for (const name of series.flatMap((one) => Object.keys(one.labels))) labels.add(name);
    }
    return [...unknown, ...labelsOf(`${expr} ${legend}`).filter((name) => !labels.has(name))];
  }

  const panelValues = async (name, job) => {
    const { expr } = queries.find((query) => query.name === name);
    return prometheus.query(interpolate(expr, { job }));
  };

  test('fires the alert for the broken rule and no other, with its advice', async () => {
    const firing = (await prometheus.api('alerts')).alerts.filter(({ state }) => state === 'firing');
    expect(firing.map(({ labels }) => labels.job).sort()).toEqual([...LEAKING_JOBS].sort());
    for (const { labels, annotations } of firing) {
      expect(labels).toMatchObject({
        alertname: 'SocketTracerFinding',
        severity: 'warning',
        socket_tracer_rule: 'listener-leak',
        socket_tracer_culprit: '(app)',
      });
      expect(annotations.summary).toBe(`${labels.job} broke the socket rule listener-leak, in (app) at ${PLACE}`);
      expect(annotations.runbook_url).toBe('node_modules/socket-tracer/docs/rules/listener-leak.md');
      const advised = rules.filter(({ hint }) => annotations.description.includes(hint));
      expect(advised.map(({ id }) => id)).toEqual(['listener-leak']);
    }
  });

  test('evaluates every alert without an error', async () => {
    const [group] = (await prometheus.api('rules')).groups;
    expect(group.rules.map(({ name, health }) => [name, health])).toEqual(alerts.map(({ alert }) => [alert, 'ok']));
  });

  test.each(alerts)('has each metric and label of $alert', async ({ expr, annotations }) => {
    // A query inside a template has series of its own. promtool.test.js runs it.
    const text = Object.values(annotations).join(' ').replace(/`.*`/, '');
    expect(await unknownNames(expr, text)).toEqual([]);
  });

  describe.each(LEAKING_JOBS)('for the job %s', (job) => {
    test.each(queries)('$name has data without its fallback', async ({ expr, legendFormat, range }) => {
      expect(await unknownNames(expr, legendFormat, job)).toEqual([]);
      const end = Date.now() / 1000;
      const query = interpolate(withoutFallback(expr), { job });
      const { result } = await prometheus.api('query_range', { query, start: range ? end - 60 : end, end, step: 15 });
      const values = result.flatMap((series) => series.values.map(([, value]) => Number(value)));
      expect(values).not.toEqual([]);
      expect(values.filter((value) => !Number.isFinite(value))).toEqual([]);
    });

    test('the panels show what the service does', async () => {
      const aboveZero = async (name, label) =>
        (await panelValues(name, job)).filter(({ value }) => value > 0).map(({ labels }) => labels[label]);
      expect(await aboveZero('Findings by rule', 'socket_tracer_rule')).toEqual(['listener-leak']);
      expect(await aboveZero('Culprits A', 'socket_tracer_culprit')).toEqual(['(app)']);
      expect(await aboveZero('Places in the code A', 'code_line_number')).toEqual([String(markedLine(SERVICE))]);
      expect(await aboveZero('Database pool use A', 'socket_tracer_state')).toEqual(['active']);
      expect(await panelValues('Database pool use B', job)).toMatchObject([{ value: 1 }]);
      expect(await panelValues('Database pool queue', job)).toMatchObject([{ value: 2 }]);
      expect(await panelValues('Waiting for a pool', job)).toMatchObject([{ value: 3 }]);
      expect(await aboveZero('Socket errors by code', 'error_type')).toEqual(['ECONNRESET']);
      expect(await aboveZero('Highest listener count', 'socket_tracer_event')).toContain('timeout');
      expect(await panelValues('Pool queue', job)).toMatchObject([{ value: 1 }]);
      // One request in three goes through the keep-alive pool.
      expect(await panelValues('Reuse ratio', job)).toMatchObject([{ value: expect.closeTo(1 / 3, 0.6) }]);
    });
  });

  test.each([
    ['metric', 'socket_tracer_pool_queued', 'socket_tracer_pool_queue'],
    ['label', 'server_port', 'server_prot'],
  ])('a misspelt %s is caught, though the query still has data', async (_, right, wrong) => {
    const expr = queries.find(({ name }) => name === 'Pool queue').expr.replaceAll(right, wrong);
    expect(await prometheus.query(interpolate(expr))).not.toEqual([]);
    expect(await unknownNames(expr, '')).toContainEqual(expect.stringContaining(wrong));
  });

  test.each(queries)('$name shows zeros for a healthy service', async ({ name }) => {
    const values = new Set((await panelValues(name, 'healthy')).map(({ value }) => value));
    expect([...values]).toEqual([name === 'Instances traced' ? 1 : 0]);
  });

  test('does not show a service that nobody scrapes as healthy', async () => {
    expect(await panelValues('Errors', 'absent')).toEqual([]);
    expect(await panelValues('Instances traced', 'absent')).toMatchObject([{ value: 0 }]);
  });

  test('fills the job and instance variables', async () => {
    const valuesOf = (name, variables) => {
      const { query } = dashboard.templating.list.find((variable) => variable.name === name);
      const [, series, label] = interpolate(query.query, variables).match(/^label_values\((.*), (\w+)\)$/);
      return prometheus.api(`label/${label}/values`, { 'match[]': series });
    };
    expect(await valuesOf('job')).toEqual([...LEAKING_JOBS, 'healthy'].sort());
    expect(await valuesOf('instance', { job: 'behind-collector' })).toEqual(['one']);
  });
});
