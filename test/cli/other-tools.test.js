// Beside an APM, Sentry and a logger. Each sends only to a receiver of the test's, on loopback.
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { PRELOAD, ROOT, readFindings, runNode, scratch, writeProgram } = require('../support/run');
const { fault } = require('./project');

const NODE_PATH = path.join(__dirname, 'packages/node_modules');
const API = JSON.stringify(path.join(ROOT, 'dist/api.js'));

let receiver;
let received;
beforeAll(async () => {
  receiver = http.createServer(
    async (req, res) => (received.push(Buffer.concat(await req.toArray()).toString()), res.end('{}')),
  );
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
});
beforeEach(() => void (received = []));
afterAll(() => receiver.close());

const address = () => `127.0.0.1:${receiver.address().port}`;
const SENTRY = () =>
  `require('@sentry/node').init({ dsn: 'http://key@${address()}/1', tracesSampleRate: 1, sendClientReports: false });`;

/** The first program under that heading of the manual. */
function recipe(heading) {
  const page = fs.readFileSync(path.join(ROOT, 'docs/recipes.md'), 'utf8');
  return /```js\n(.*?)```/s.exec(page.split(`\n## ${heading}\n`)[1])[1].replace("'socket-tracer/api'", API);
}
const REFUSED = "require('node:net').connect(`/nowhere/${process.pid}.sock`).on('error', () => {});";

test("the manual's recipe for pino logs findings and failures, with no key twice", async () => {
  const file = writeProgram(`${recipe('pino')}\n${fault('sync')}${REFUSED}`);
  const lines = (await runNode([file], { env: { NODE_PATH } })).stdout.trim().split('\n');
  expect(lines.map((line) => JSON.parse(line).err)).toMatchObject([
    {
      code: 'write-before-connect',
      stack: expect.stringMatching(/^SocketFinding: write-before-connect: .*\n {4}at sync \(.*app\.js:\d+/),
    },
    {
      code: 'ENOENT',
      by: 'system',
      phase: 'connect',
      stack: expect.stringMatching(/^SocketFailure: ENOENT on .*\n {4}at .*app\.js:\d+/),
    },
  ]);
  for (const line of lines) expect(line.match(/"(?:time|pid)":/g)).toHaveLength(2);
});

test("the manual's recipe for Sentry sends an event whose last frame is the culprit", async () => {
  const source = `${SENTRY()}\n${recipe('Sentry')}\n${fault('sync')}Sentry.flush(20_000).then(() => process.exit());`;
  expect(await runNode([writeProgram(source)], { env: { NODE_PATH } })).toMatchObject({ code: 0 });
  const event = received.flatMap((body) => body.split('\n')).find((line) => line.includes('"exception"'));
  const [{ type, stacktrace }] = JSON.parse(event).exception.values;
  expect(type).toBe('SocketFinding');
  expect(stacktrace.frames.at(-1)).toMatchObject({
    function: 'sync',
    context_line: expect.stringContaining(".write('hello')"),
  });
});

test('toError() says what it takes', async () => {
  const { stderr } = await runNode([writeProgram(`require(${API}).toError(null)`)]);
  expect(stderr).toContain('TypeError: toError() takes a finding or a failure');
});

const APMS = {
  'dd-trace':
    () => `Object.assign(process.env, { DD_TRACE_AGENT_URL: 'http://${address()}', DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
    DD_REMOTE_CONFIGURATION_ENABLED: 'false', DD_CRASHTRACKING_ENABLED: 'false', DD_TRACE_STARTUP_LOGS: 'false' }); require('dd-trace').init();`,
  OpenTelemetry: () => `new (require('@opentelemetry/sdk-trace-node').NodeTracerProvider)().register();
    for (const [name, made] of [['http', 'Http'], ['pg', 'Pg'], ['generic-pool', 'GenericPool']])
      new (require('@opentelemetry/instrumentation-' + name)[made + 'Instrumentation'])();`,
  Sentry: SENTRY,
};

async function faults() {
  const { once } = require('node:events');
  const [http, net] = [require('node:http'), require('node:net')];
  const cutOff = (req, res) => res.write('part', () => setTimeout(() => req.socket.destroy(), 20));
  const server = http.createServer((req, res) => (req.url === '/drop' ? req.socket.destroy() : cutOff(req, res)));
  // It lets any client of PostgreSQL in.
  const database = net.createServer((peer) =>
    peer.on('error', () => {}).once('data', () => peer.write('R\0\0\0\b\0\0\0\0Z\0\0\0\x05I')),
  );
  await Promise.all([server, database].map((one) => once(one.listen(0, '127.0.0.1'), 'listening')));
  const [web, db] = [server, database].map((one) => ({ host: '127.0.0.1', port: one.address().port }));

  const client = await new (require('pg').Pool)({ ...db, user: 'app' }).connect();
  client.release();
  await (async () => client.release())().catch(() => {}); // double-release
  const pool = require('generic-pool').createPool(
    { create: async () => net.connect(db), destroy: async () => {} },
    { max: 1 },
  );
  await pool.acquire(); // pool-starvation
  pool.acquire();
  http.get({ ...web, path: '/cut' }, (res) => res.on('data', () => {}).on('end', () => {})); // unhandled-abort
  http.get({ ...web, path: '/heard' }, (res) => res.resume().on('end', Boolean).once('close', Boolean));
  http.get({ ...web, path: '/drop' }).on('error', () => {}); // failure
  let left = 2;
  require('node:diagnostics_channel').subscribe('socket-tracer:finding', () => --left || setTimeout(process.exit, 300));
}

test.each(Object.keys(APMS).flatMap((apm) => ['before', 'after'].map((order) => [apm, order])))(
  'findings and failures have their lines beside %s, loaded %s the tracer',
  async (apm, order) => {
    const [file, output] = [writeProgram(faults), path.join(scratch(), 'findings.jsonl')];
    const preloads = [writeProgram(APMS[apm](), 'apm.js'), PRELOAD][order === 'before' ? 'slice' : 'toReversed']();
    const env = {
      NODE_PATH,
      SOCKET_TRACER_PATIENCE_MS: '120',
      SOCKET_TRACER_OUTPUT: output,
      SOCKET_TRACER_FAILURES: 'true',
    };
    await runNode([...preloads.flatMap((preload) => ['--require', preload]), file], { env });
    const markAt = (frame) => fs.readFileSync(file, 'utf8').split('\n')[frame?.line - 1]?.split(' // ')[1];
    const records = readFindings(output);
    const blamed = new Set(
      records.filter(({ rule }) => rule).map(({ rule, culprit }) => `${rule} at ${markAt(culprit)}`),
    );
    expect([...blamed].sort()).toEqual(
      ['double-release', 'pool-starvation', 'unhandled-abort'].map((rule) => `${rule} at ${rule}`),
    );
    expect(markAt(records.find(({ side, request }) => side === 'client' && request === 'GET /drop').at)).toBe(
      'failure',
    );
  },
);
