// Any string of the program's may hold a credential. Random ones are planted wherever a report could pick them up.
const fc = require('fast-check');
const { redactAddress, redactPath, routeHashOf } = require('../src/support/redact.ts');
const { messageOf } = require('../src/support/text.ts');
const { always, credentials } = require('./support/credentials');
const { startReceiver } = require('./support/otlp-receiver');
const { runTraced, writeProgram } = require('./support/run');

const word = fc.stringMatching(/^[g-z]{4}[A-Z]\d[a-z]{4}$/);
/** People do not escape their passwords. */
const password = fc.tuple(word, fc.constantFrom('', '@', '/', '#', '?', ':', '=', ' ', '%40', '\n'), word);
const FORMS = [
  (secret) => `postgres://app:${secret}@db.test:5432/shop`,
  (secret) => `redis://:${secret}@cache.test`,
  (secret) => `app:${secret}@db.test`,
  (secret) => `//app:${secret}@db.test`,
  (secret) => `app:${secret}`,
  (secret) => `mongodb://db.test/?authSource=admin&password=${secret}`,
  (secret) => `/run/db.sock?password=${secret}`,
  (secret) => `host=db.test password=${secret}`,
  (secret) => `Server=db.test;Pwd=${secret};`,
];
const planted = fc.tuple(fc.constantFrom(...FORMS), password).map(([form, parts]) => ({
  text: form(parts.join('')),
  halves: [parts[0], parts[2]],
}));

test('no part of a password passes as a host, a path or a request target', () => {
  fc.assert(
    fc.property(planted, ({ text, halves }) => {
      const shown = [redactAddress(text, true), redactAddress(text, false), redactPath(text), redactPath(`/${text}`)];
      for (const half of halves) expect(shown.join()).not.toContain(half);
    }),
    { numRuns: 2000 },
  );
});

test('two targets count as one route only if they are shown alike', () => {
  const segment = fc.constantFrom('', 'items', 'v1', 'v2', 'v123', 'vx1', '7', 'sku12', 'a1-b2', 'Token', '?q=1', '#1');
  const target = fc.array(segment, { maxLength: 3 }).map((segments) => `/${segments.join('/')}`);
  fc.assert(
    fc.property(
      target,
      target,
      (one, other) => routeHashOf(one) !== routeHashOf(other) || redactPath(one) === redactPath(other),
    ),
    { numRuns: 20_000 },
  );
  expect(routeHashOf('/v1/items/7/tags?page=2')).toBe(routeHashOf('/v1/items/sku12/tags'));
});

test('ordinary addresses are shown whole', () => {
  const hosts = ['db.example.com', '10.0.0.1', '::1', 'fe80::1%eth0', '::ffff:127.0.0.1', 'my_service'];
  const paths = [
    '/var/run/docker.sock',
    '/cloudsql/shop:europe-west1:main/.s.PGSQL.5432',
    'app.sock',
    '\\\\.\\pipe\\app',
  ];
  expect(hosts.map((host) => redactAddress(host, false))).toEqual(hosts);
  expect(paths.map((path) => redactAddress(path, true))).toEqual(paths);
  expect(redactAddress('redis://user:pw@cache.test', true)).toBe('redis://*');
});

test("a URL in an error's message loses its password and its query", () => {
  expect(messageOf(new Error('cannot reach amqp://app:p@ss/word@mq.test/shop'))).toBe(
    'cannot reach amqp://*mq.test/shop',
  );
  expect(messageOf(new Error('GET https://api.test/a?key=k3y failed'))).toBe('GET https://api.test/a?* failed');
});

test('none reaches the console, the file or the snapshot, wherever the program has put it', async () => {
  const file = writeProgram(async () => {
    const { once } = require('node:events');
    const http = require('node:http');
    const net = require('node:net');
    const tracer = require(process.env.API).start();
    tracer.on('finding', (finding) => console.log(JSON.stringify(finding)));
    const ignore = () => {};
    const server = http.createServer((req, res) => res.end(Buffer.alloc(1e5))).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const site = { host: '127.0.0.1', port: server.address().port };
    // A function of its own for each fault gives it a place of its own, and so a full report.
    let count = 0;
    const call = (body, ...args) => require('node:vm').runInThisContext(`(${body})`, `/app/${count++}.js`)(...args);
    const misuse = (socket) =>
      socket
        .on('error', () => {})
        .destroy()
        .write('late');
    for (const text of JSON.parse(process.env.PLANTED)) {
      call(misuse, net.connect({ path: text }));
      call(misuse, net.connect({ host: text, port: 1, lookup: ignore }));
      call(
        misuse,
        net
          .connect(site)
          .on('error', ignore)
          .destroy(Object.assign(new Error(text), { code: text, name: text })),
      );
      const [path, headers] = [`/${encodeURI(text)}`, { authorization: encodeURI(text) }];
      const req = call((http, options) => http.get(options), http, { ...site, path, headers, auth: text });
      await once(req.on('error', ignore), 'response');
      const redialled = new net.Socket().on('error', ignore);
      for (let round = 0; round < 2; round++) redialled.connect(site).once(text, ignore).destroy();
      net.connect({ host: text, port: 1, lookup: ignore });
    }
    await new Promise((resolve) => tracer.on('finding', ({ rule }) => rule === 'unconsumed-response' && resolve()));
    console.log(JSON.stringify(tracer.snapshot()));
    process.exit();
  });
  const keepsSecret = async (samples) => {
    const { stdout, stderr, findings } = await runTraced(file, {
      env: {
        API: require.resolve('../dist/api.js'),
        PLANTED: JSON.stringify(samples.map(({ text }) => text)),
        SOCKET_TRACER_PATIENCE_MS: '300',
      },
    });
    const everything = stdout + stderr + JSON.stringify(findings);
    expect(findings.filter(({ rule }) => rule === 'write-after-close').length).toBeGreaterThanOrEqual(
      3 * samples.length,
    );
    expect(samples.flatMap(({ halves }) => halves).filter((half) => everything.includes(half))).toEqual([]);
  };
  const batches = fc.array(planted, { minLength: 1, maxLength: 60, size: 'max' });
  await fc.assert(fc.asyncProperty(batches, keepsSecret), { numRuns: 3, seed: 20261 });
});

describe('a credential in a name or a header, which is otherwise shown, comes out of no output', () => {
  async function everyOutput() {
    const { once } = require('node:events');
    const http = require('node:http');
    const net = require('node:net');
    const tracer = require(process.env.API).start();
    const show = (label) => (data) => console.log(label, JSON.stringify(data));
    tracer.on('finding', show('listener'));
    require('node:diagnostics_channel').subscribe('socket-tracer:finding', show('channel'));
    const texts = JSON.parse(process.env.PLANTED);
    const server = http.createServer((req, res) =>
      res.writeHead(200, { 'keep-alive': encodeURI(texts[req.url.slice(1)]) }).end(Buffer.alloc(1e5)),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    for (const [index, text] of texts.entries()) {
      const key = JSON.stringify(text);
      const named = (body) => require('node:vm').runInThisContext(`({ ${key}(it) { ${body} } })`, text)[text];
      named("it.on('error', () => {}).write('early')")(new net.Socket());
      setInterval(named(''), 60_000);
      const get = () => http.get({ host: '127.0.0.1', port: server.address().port, path: `/${index}` });
      await once(named('return it()')(get), 'response');
    }
    await new Promise((resolve) => tracer.on('finding', ({ rule }) => rule === 'unconsumed-response' && resolve()));
    show('findings')(tracer.findings());
    show('snapshot')(tracer.snapshot());
    process.emit('SIGUSR2');
    await require(process.env.TESTING)
      .verifySockets()
      .catch(({ message }) => show('helper')(message));
    process.exit();
  }

  test.each(['pretty', 'json'])('with a %s console', (format) =>
    always(credentials, 1, async (texts) => {
      const receiver = await startReceiver();
      const { stdout, stderr, findings } = await runTraced(writeProgram(everyOutput), {
        env: {
          ...receiver.env,
          API: require.resolve('../dist/api.js'),
          TESTING: require.resolve('../dist/testing.js'),
          PLANTED: JSON.stringify(texts),
          OTEL_LOGS_EXPORTER: 'otlp',
          SOCKET_TRACER_CONSOLE: format,
          SOCKET_TRACER_PATIENCE_MS: '200',
          SOCKET_TRACER_SPANS: 'sockets',
          SOCKET_TRACER_STACKS: 'always',
          SOCKET_TRACER_SNAPSHOT_SIGNAL: 'SIGUSR2',
          // A wrong setting is quoted in a warning.
          SOCKET_TRACER_EXIT_CODE: texts[0],
        },
      });
      for (const label of ['listener', 'channel', 'findings', 'snapshot', 'helper'])
        expect(stdout).toContain(`${label} `);
      expect(stderr).toMatch(/SOCKET_TRACER_EXIT_CODE[^]*write-before-connect[^]*timer/);
      expect([findings, receiver.spans, receiver.logs, receiver.history]).not.toContainEqual([]);
      return [stdout, stderr, JSON.stringify(findings), ...receiver.requests.map(({ body }) => body)];
    }),
  );
});

test("a failed request's path is not kept", async () => {
  const program = writeProgram(async () => {
    const token = () => Buffer.from('5365637265743432', 'hex').toString();
    const socketPath = `${__dirname}/missing.sock`;
    for (let n = 0; n < 3; n++) {
      const path = Buffer.from(`/pay?token=${token()}`).toString();
      await new Promise((resolve) => require('node:http').get({ socketPath, path }).on('error', resolve));
    }
    // The last socket has yet to close.
    await require('node:timers/promises').setTimeout(300);
    const isKept = async () => {
      /x/.test('x');
      const { strings } = await require('node:stream/consumers').json(require('node:v8').getHeapSnapshot());
      return strings.some((text) => text.startsWith('/pay?token=') && text.endsWith(token()));
    };
    console.log(await isKept());
  });
  expect((await runTraced(program)).stdout).toBe('false\n');
});
