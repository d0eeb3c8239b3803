// The program's line and a hint that works, where a package stands between it and the socket.
const fs = require('node:fs');
const path = require('node:path');
const { ROOT, runNode, runTraced, scratch } = require('../support/run');

function install(files) {
  const home = scratch();
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(home, name)), { recursive: true });
    fs.writeFileSync(path.join(home, name), text);
  }
  return (entry, env, ...args) =>
    runTraced(path.join(home, entry), { args, env: { SOCKET_TRACER_PATIENCE_MS: '100', ...env } });
}

const placesOf = ({ findings }) => [
  ...new Set(findings.map(({ rule, culprit }) => `${rule} ${path.basename(culprit?.file ?? '')}:${culprit?.line}`)),
];
const EXIT_ON_FINDING =
  "require('node:diagnostics_channel').subscribe('socket-tracer:finding', () => setImmediate(process.exit));";

describe('an application that runs from node_modules', () => {
  const poll = `${EXIT_ON_FINDING} const server = require('node:http').createServer((req, res) => res.end(Buffer.alloc(5e5)));
    server.listen(0, '127.0.0.1', () => require('tiny-get')(server.address().port));`;
  const run = install({
    'node_modules/flows/main.js': poll,
    'node_modules/mocha/main.js': poll,
    'node_modules/tiny-get/index.js':
      "module.exports = (port) => require('node:http').get({ host: '127.0.0.1', port }, () => {});",
  });

  test('is the program, and a test runner is not', async () => {
    expect(placesOf(await run('node_modules/flows/main.js'))).toEqual(['unconsumed-response main.js:2']);
    expect(placesOf(await run('node_modules/mocha/main.js'))).not.toEqual(['unconsumed-response main.js:2']);
  });
});

describe('a client that dials from a timer of its own, and is reset', () => {
  const run = install({
    'node_modules/directory/index.js': `exports.Client = class Client extends require('node:events') { constructor(port) { super();
      setTimeout(() => require('node:net').connect(port, '127.0.0.1').on('error', (error) => this.emit('error', error)).write('BIND')); } };`,
    'app.js': `const server = require('node:net').createServer((peer) => peer.on('data', () => (peer.resetAndDestroy(), server.close())));
      server.listen(0, '127.0.0.1', () => {
        const client = new (require('directory').Client)(server.address().port);
        if (process.argv[2]) client.on('error', () => {});
      });`,
  });

  test('is blamed where it was made, and a listener there cures it', async () => {
    const crashed = await run('app.js');
    expect(placesOf(crashed)).toEqual(['unhandled-socket-error app.js:3']);
    expect(crashed.stderr).toMatch(/opened at .*app\.js:3/);
    expect(await run('app.js', {}, 'fixed')).toMatchObject({ code: 0, findings: [] });
  });
});

test("a gRPC call with no 'error' listener is blamed, and a listener on the call cures it", async () => {
  const run = install({
    'app.js': `const grpc = require('@grpc/grpc-js');
      const server = require('node:http2').createServer().on('connection', (socket) => server.on('stream', (stream) => (stream.on('error', () => {}), socket.resetAndDestroy())));
      server.listen(0, '127.0.0.1', () => {
        const client = new grpc.Client('127.0.0.1:' + server.address().port, grpc.credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
        const call = client.makeServerStreamRequest('/Ledger/Follow', Buffer.from, Buffer.from, 'all').resume();
        if (process.argv[2]) call.on('error', () => process.exit());
      });`,
  });
  const crashed = await run('app.js');
  expect(placesOf(crashed)).toEqual(['unhandled-socket-error app.js:5']);
  expect(crashed.findings[0].hint).toContain("call.on('error'");
  expect(await run('app.js', {}, 'fixed')).toMatchObject({ code: 0, findings: [] });
});

describe.each([
  [
    'at each hot reload',
    /keep the pool on globalThis/,
    "const make = () => new (require('node:http').Agent)({ keepAlive: true });\nmodule.exports = process.argv[2] ? (globalThis.pool ??= make()) : make();",
  ],
  [
    'by a client of the AWS SDK',
    /it is the AWS client that is made anew/,
    "module.exports = process.argv[2] ? (globalThis.client ??= require('@smithy/node-http-handler')()) : require('@smithy/node-http-handler')();",
  ],
])('an agent that is made %s', (_, hint, source) => {
  const run = install({
    'node_modules/@smithy/node-http-handler/index.js':
      "module.exports = () => new (require('node:http').Agent)({ keepAlive: true });",
    'db.js': source,
    'app.js': `${EXIT_ON_FINDING} const http = require('node:http');
      const server = http.createServer({ keepAliveTimeout: 60_000 }, (req, res) => res.end()).listen(0, '127.0.0.1', async () => {
        for (let edits = 0; edits < 8; edits++) {
          delete require.cache[require.resolve('./db')];
          await new Promise((resolve) => http.get({ host: '127.0.0.1', port: server.address().port, agent: require('./db') }, (res) => res.resume().on('end', resolve)));
        }
        if (process.argv[2]) server.close();
      });`,
  });

  test('has its own hint, which cures it', async () => {
    expect((await run('app.js')).findings[0]).toMatchObject({
      rule: 'abandoned-pool',
      hint: expect.stringMatching(hint),
    });
    expect(await run('app.js', {}, 'fixed')).toMatchObject({ code: 0, findings: [] });
  });
});

test('under an older copy, what is newer says so', async () => {
  const source = `const released = { hold: () => ({ findings: () => ['of the older copy'] }) };
    require('node:diagnostics_channel')[Symbol.for('socket-tracer.holds')] = released;
    const tracer = require(${JSON.stringify(path.join(ROOT, 'dist/api.js'))}).start();
    console.log(tracer.findings()[0]);
    tracer.failures();`;
  expect(await runNode(['-e', source])).toMatchObject({
    stdout: 'of the older copy\n',
    stderr: expect.stringContaining('tracer.failures() is newer than the copy of socket-tracer that was loaded first'),
  });
});
