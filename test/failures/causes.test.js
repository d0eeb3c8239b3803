// Failures that a peer's script cannot stage: those of servers, queues, lookups and TLS, and each clue.
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { writeTree } = require('../support/programs');
const { ROOT, scratch } = require('../support/run');
const { packagesOf, scene } = require('./support');

const onLinux = process.platform === 'linux' ? test : test.skip;

/** Returns a folder with `key` and `cert`. */
function makeKeys() {
  const folder = scratch();
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key -out cert -subj /CN=shop';
  execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'ignore' });
  return folder;
}

describe('on a server', () => {
  test('a listen() that fails, with its line', async () => {
    const { failures, result, lineOf } = await scene(async ({ net, listen, failed, tracer }) => {
      const site = await listen(net.createServer());
      return tracer.explain(await failed(net.createServer().listen(site))); // listens
    });
    expect(failures).toMatchObject([
      { phase: 'listen', by: 'system', code: 'EADDRINUSE', at: { line: lineOf('listens') } },
    ]);
    expect(result.message).toBe('The server could not listen, since the address is in use.');
  });

  test.each([
    ['answer', 'GET /report HTTP/1.1\r\nhost: a\r\n\r\n'],
    ['send', 'GET /film HTTP/1.1\r\nhost: a\r\n\r\n'],
    ['body', 'PUT /photo HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\npart'],
  ])('a client that leaves in the phase %s', async (phase, REQUEST) => {
    const { servers } = await scene(
      async ({ http, net, listen, once }) => {
        const server = http.createServer((req, res) => req.resume().url === '/film' && res.write('part'));
        const client = net.connect(await listen(server)).resume();
        client.write(process.env.REQUEST);
        const [req] = await once(server, 'request');
        client.end();
        await new Promise((resolve) => req.socket.on('close', resolve));
      },
      { REQUEST },
    );
    expect(servers).toMatchObject([{ by: 'peer', phase, request: REQUEST.split(' HTTP')[0] }]);
  });

  test('a handler that drops the connection is the line for both ends', async () => {
    const { servers, clients, lineOf } = await scene(async ({ http, listen, failed }) => {
      const server = http.createServer((req) => {
        req.socket.destroy(); // drops
      });
      await failed(http.get(await listen(server)));
    });
    const endedAt = { line: lineOf('drops') };
    expect(servers).toMatchObject([{ by: 'program', phase: 'answer', endedAt }]);
    expect(clients).toMatchObject([{ by: 'peer', code: 'ECONNRESET', clues: ['own-server'], endedAt }]);
  });

  test("TLS to a plain port is told at both ends, also under a 'clientError' listener", async () => {
    const { servers, clients } = await scene(async ({ http, listen, failed }) => {
      const server = http.createServer().on('clientError', (error, socket) => socket.end('HTTP/1.1 400 No\r\n\r\n'));
      await failed(require('node:https').get(await listen(server)));
    });
    expect(servers).toMatchObject([
      { by: 'protocol', clues: ['wrong-protocol'], message: expect.stringContaining('were TLS') },
    ]);
    expect(clients).toMatchObject([{ by: 'protocol', phase: 'tls', clues: ['wrong-protocol', 'own-server'] }]);
  });

  test('an HTTP/2 stream that its client cancels', async () => {
    const { servers, clients, lineOf } = await scene(async ({ listen, once }) => {
      const http2 = require('node:http2');
      const server = http2.createServer();
      const { port } = await listen(server);
      const request = http2.connect(`http://127.0.0.1:${port}`).request({ ':path': '/report' });
      const [stream] = await once(server, 'stream');
      request.close(http2.constants.NGHTTP2_CANCEL); // cancels
      await once(stream.resume(), 'close');
    });
    expect(servers).toMatchObject([{ by: 'peer', phase: 'answer', request: 'GET /report', code: 'NGHTTP2_CANCEL' }]);
    expect(clients).toMatchObject([{ by: 'program', phase: 'answer', endedAt: { line: lineOf('cancels') } }]);
  });

  test('a certificate that is refused, by the client and by the server', async () => {
    const KEYS = makeKeys();
    const { servers, clients } = await scene(
      async ({ listen, failed, ignore, until, tracer }) => {
        const tls = require('node:tls');
        const [key, cert] = ['key', 'cert'].map((name) =>
          require('node:fs').readFileSync(`${process.env.KEYS}/${name}`),
        );
        await failed(tls.connect(await listen(tls.createServer({ key, cert }))));
        const strict = await listen(tls.createServer({ key, cert, requestCert: true }));
        tls.connect({ ...strict, key, cert, rejectUnauthorized: false }).on('error', ignore);
        await until(() => tracer.failures().some(({ side, by }) => side === 'server' && by === 'protocol'));
      },
      { KEYS },
    );
    const refused = { by: 'protocol', phase: 'tls', code: 'DEPTH_ZERO_SELF_SIGNED_CERT' };
    expect(clients.at(-1)).toMatchObject({ ...refused, hint: expect.stringContaining('NODE_EXTRA_CA_CERTS') });
    expect(servers[0]).toMatchObject(refused);
  });
});

describe('in a queue', () => {
  test.each(['agent', 'dispatcher'])('a request that times out in that of an %s', async (POOL) => {
    const { clients, result, lineOf } = await scene(
      async ({ http, listen, failed, tracer }) => {
        // Node tells a request in an agent's queue of its abort only when its turn comes.
        const site = await listen(http.createServer((req, res) => setTimeout(() => res.end(), 400)));
        const [agent, dispatcher] = [
          new http.Agent({ maxSockets: 1 }),
          new (require('undici6').Agent)({ connections: 1 }),
        ];
        const send = (path, signal) =>
          process.env.POOL === 'agent'
            ? failed(http.get({ ...site, path, agent, signal }, (res) => res.resume())) // agent
            : require('undici6')
                .fetch(`http://127.0.0.1:${site.port}${path}`, { dispatcher, signal })
                .catch((error) => error);
        send('/first');
        return tracer.explain(await send('/second', AbortSignal.timeout(150)));
      },
      { POOL },
    );
    expect(clients).toMatchObject([{ by: 'timeout', phase: 'queue', request: 'GET /second' }]);
    expect(result.waitedMs).toBeGreaterThan(50);
    expect(result.at.line).toBeGreaterThanOrEqual(lineOf(POOL));
  });

  test("a call that times out in that of a driver's pool", async () => {
    const { failures, lineOf } = await scene(async () => {
      const factory = { create: async () => ({}), destroy: async () => {} };
      const pool = require('generic-pool').createPool(factory, { max: 1, acquireTimeoutMillis: 80 });
      await pool.acquire();
      await pool.acquire().catch(() => {}); // asks
    }, packagesOf('drivers'));
    expect(failures).toMatchObject([{ by: 'timeout', phase: 'queue', waitedMs: 80, at: { line: lineOf('asks') } }]);
  });

  test('a call that is aborted there has not timed out', async () => {
    const { failures, result, lineOf } = await scene(async ({ tracer, ignore }) => {
      const options = { create: async () => ({}), destroy() {}, min: 0, max: 1, acquireTimeoutMillis: 60_000 };
      const pool = new (require('tarn').Pool)(options);
      await pool.acquire().promise;
      const call = pool.acquire(); // asks
      call.abort();
      await call.promise.catch(ignore);
      pool.destroy();
      return tracer.findings();
    }, packagesOf('drivers'));
    expect(failures).toMatchObject([{ by: 'program', phase: 'queue', at: { line: lineOf('asks') } }]);
    expect(failures[0].waitedMs).toBeLessThan(30_000);
    expect(result).toEqual([]);
  });
});

test('a peer that closes in the middle of a chunked body has broken no protocol', async () => {
  const { clients } = await scene(
    async ({ net, listen, ignore }) => {
      const head = 'HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n';
      let peer;
      const site = await listen(
        net.createServer((socket) => (peer = socket).once('data', () => socket.write(`${head}1\r\na\r\n`))),
      );
      const response = await require('undici').fetch(`http://127.0.0.1:${site.port}`);
      peer.end();
      await response.text().catch(ignore);
    },
    { NODE_PATH: path.join(ROOT, 'node_modules') },
  );
  expect(clients).toMatchObject([{ by: 'peer', phase: 'body', code: 'HTTPParserError' }]);
});

describe('clues', () => {
  test("own-server is not for a cluster's primary, which only holds the port", async () => {
    const { clients } = await scene(async ({ http, once, host, failed }) => {
      const cluster = require('node:cluster');
      if (cluster.isWorker) return new Promise(() => http.createServer(() => process.exit()).listen(0, host));
      const [{ port }] = await once(cluster.fork(), 'listening');
      await failed(http.get({ host, port }));
    });
    expect(clients).toMatchObject([{ by: 'peer', phase: 'answer', clues: [] }]);
  });

  test('one-family, for a name that has only an IPv6 address', async () => {
    const { failures } = await scene(async ({ net, closedPort, failed }) => {
      const lookup = (name, { all }, done) =>
        setImmediate(() => (all ? done(null, [{ address: '::1', family: 6 }]) : done(null, '::1', 6)));
      await failed(net.connect({ ...(await closedPort()), host: 'db.test', lookup }));
    });
    expect(failures).toMatchObject([{ by: 'peer', phase: 'connect', clues: ['one-family'] }]);
  });

  test('none, for a name that is not found', async () => {
    const { failures } = await scene(async ({ net, failed }) => {
      const lookup = (name, options, done) => setImmediate(done, Object.assign(new Error('no'), { code: 'ENOTFOUND' }));
      await failed(net.connect({ host: 'db.test', port: 1, lookup }));
    });
    expect(failures).toMatchObject([{ by: 'system', phase: 'dns', peer: 'db.test:1', clues: [] }]);
  });

  test('own-server, with the line that closed it', async () => {
    const { failures, lineOf } = await scene(async ({ net, listen, failed }) => {
      const server = net.createServer();
      const site = await listen(server);
      server.close(); // closes
      await failed(net.connect(site));
    });
    expect(failures).toMatchObject([
      { code: 'ECONNREFUSED', clues: ['own-server'], endedAt: { line: lineOf('closes') } },
    ]);
  });

  test('same-wait, for a peer that drops idle connections like clockwork', async () => {
    const { clients } = await scene(async ({ net, listen, once }) => {
      const site = await listen(net.createServer((peer) => peer.setTimeout(500, () => peer.end()).write('hello')));
      for (let round = 0; round < 3; round++) await once(net.connect(site).resume(), 'close');
    });
    expect(clients).toMatchObject([{ by: 'peer', phase: 'idle', count: 3, clues: ['own-server', 'same-wait'] }]);
    expect(clients[0].message).toContain('All 3 ended after the same time.');
  });

  test.each([
    ['', 'nobody-spoke'],
    ['SSH-2.0-OpenSSH\r\n', 'wrong-protocol'],
  ])('a peer that greets with %j, and a client that times out with end()', async (GREETING, clue) => {
    const { clients, lineOf } = await scene(
      async ({ net, listen, once }) => {
        const socket = net.connect(await listen(net.createServer((peer) => peer.write(process.env.GREETING))));
        socket.resume().setTimeout(150, () => socket.end()); // ends
        await once(socket, 'close');
      },
      { GREETING },
    );
    expect(clients).toMatchObject([{ by: 'timeout', clues: [clue, 'own-server'], endedAt: { line: lineOf('ends') } }]);
  });

  test('loop-blocked, at the default patience', async () => {
    const { clients } = await scene(async ({ http, listen, failed, ignore }) => {
      const request = http.get({ ...(await listen(http.createServer(ignore))), signal: AbortSignal.timeout(300) });
      request.on('finish', () => setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600)));
      await failed(request);
    });
    expect(clients[0]).toMatchObject({
      by: 'timeout',
      clues: ['loop-blocked', 'own-server'],
      hint: expect.stringContaining('--cpu-prof'),
    });
  });

  onLinux('thread-pool-busy, for a lookup behind a job that holds the only thread', async () => {
    const FIFO = `${scratch()}/fifo`;
    execFileSync('mkfifo', [FIFO]);
    const { failures } = await scene(
      async ({ net, failed, ignore }) => {
        require('node:fs').open(process.env.FIFO, 'r', ignore);
        await failed(net.connect({ host: 'localhost', port: 1, signal: AbortSignal.timeout(800) }));
        require('node:fs').openSync(process.env.FIFO, 'w');
      },
      { FIFO, UV_THREADPOOL_SIZE: '1' },
    );
    expect(failures).toMatchObject([{ by: 'timeout', phase: 'dns', clues: ['thread-pool-busy'] }]);
  });

  onLinux('unacknowledged, for a dial that a full backlog drops', async () => {
    const { result } = await scene(
      async ({ net, once, until, tracer }) => {
        const deaf = `const server = require('net').createServer().listen({ port: 0, host: '127.0.0.1', backlog: 1 }, () => {
          console.log(server.address().port); require('fs').readSync(0, Buffer.alloc(1)); process.exit(); })`;
        const [port] = await once(require('node:child_process').spawn(process.execPath, ['-e', deaf]).stdout, 'data');
        for (let count = 0; count < 4; count++) net.connect(Number(port), '127.0.0.1');
        const find = () => tracer.failures().find(({ clues }) => clues.includes('unacknowledged'));
        await until(find);
        return find();
      },
      { SOCKET_TRACER_PATIENCE_MS: '200' },
    );
    expect(result).toMatchObject({ by: 'nobody', phase: 'connect' });
  });
});

test('a peer that drops the older of two connections is not taken for a timeout', async () => {
  const { clients } = await scene(async ({ net, listen, once, sleep }) => {
    let older;
    const site = await listen(net.createServer((peer) => (older?.end(), (older = peer).write('hello'))));
    for (let round = 0; round < 4; round++) await once(net.connect(site), 'data').then(() => sleep(300));
  });
  expect(clients).toMatchObject([
    { by: 'peer', phase: 'idle', count: 3, message: expect.stringContaining('had just been dialled') },
  ]);
  expect(clients[0].clues).toContain('same-wait');
});

test('a write that fails is in the phase send, on either side', async () => {
  const { clients, servers } = await scene(async ({ net, http, listen, once, failed }) => {
    const large = Buffer.alloc(3e7);
    const site = await listen(net.createServer((peer) => peer.once('data', () => peer.resetAndDestroy())));
    const upload = http.request({ ...site, method: 'PUT' });
    await failed(upload.end(large));

    const server = http.createServer();
    const client = net.connect(await listen(server));
    client.write('GET /film HTTP/1.1\r\nhost: a\r\n\r\n');
    const [, res] = await once(server, 'request');
    client.resetAndDestroy();
    await once(res.end(large), 'close');
  });
  expect(clients.at(-1)).toMatchObject({ by: 'peer', phase: 'send', request: 'PUT /' });
  expect(servers).toContainEqual(expect.objectContaining({ by: 'peer', phase: 'send' }));
});

test('a request that was ended short of its length is still being sent', async () => {
  const { clients } = await scene(async ({ http, listen, failed, ignore }) => {
    const options = { method: 'PUT', headers: { 'content-length': 9 }, signal: AbortSignal.timeout(300) };
    await failed(http.request({ ...(await listen(http.createServer(ignore))), ...options }).end());
  });
  expect(clients).toMatchObject([{ by: 'timeout', phase: 'send' }]);
});

test('a client that dials from a promise of its own has the line that made it', async () => {
  const { clients, lineOf } = await scene(async ({ closedPort, failed }) => {
    await failed(new (require('ioredis'))(await closedPort())); // makes
  }, packagesOf('clients'));
  expect(clients).toMatchObject([{ code: 'ECONNREFUSED', at: { line: lineOf('makes') } }]);
});

test('an upgrade that the request does not listen for is told as such, and a listener mends it', async () => {
  const { clients } = await scene(async ({ net, http, listen, once }) => {
    const head = 'HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n';
    const site = await listen(net.createServer((peer) => peer.once('data', () => peer.write(head))));
    const headers = { connection: 'upgrade', upgrade: 'x' };
    await once(http.get({ ...site, path: '/deaf', headers }), 'close');
    const [, socket] = await once(http.get({ ...site, path: '/heard', headers }), 'upgrade');
    await once(socket.end().resume(), 'close');
  });
  expect(clients).toMatchObject([
    {
      request: 'GET /deaf',
      by: 'program',
      code: null,
      message: expect.stringContaining('as its 101 response came in'),
      hint: expect.stringContaining("'upgrade' listener"),
    },
  ]);
});

test.each(['http', 'fetch', 'server'])('headers over the limit of %s have a hint that mends them', async (READER) => {
  const program = async ({ http, listen }) => {
    const { READER } = process.env;
    const long = 'x'.repeat(20_000);
    const server = http.createServer((req, res) => res.setHeader('link', READER === 'server' ? '' : long).end());
    const url = `http://127.0.0.1:${(await listen(server)).port}/${READER === 'server' ? long : ''}`;
    if (READER === 'fetch') return fetch(url).then(({ status }) => status, String);
    return new Promise((resolve) => http.get(url, (res) => resolve(res.resume().statusCode)).on('error', resolve));
  };
  const { failures } = await scene(program, { READER });
  const [NODE_OPTIONS] = /--max-http-header-size=\d+/.exec(failures.find(({ by }) => by === 'protocol').hint);
  expect(await scene(program, { READER, NODE_OPTIONS })).toMatchObject({ result: 200, failures: [] });
});

test.each([
  ['a binary protocol', 'AMQP\0\0\t\x01', ['wrong-protocol']],
  ['Redis', '*1\r\n$4\r\nPING\r\n', ['wrong-protocol']],
  ['bad HTTP', 'GET / HTTP/1.1\r\nno colon\r\n\r\n', null],
  ['bad HTTP of a rare method', 'PROPFIND / HTTP/1.1\r\nno colon\r\n\r\n', null],
])('a client that speaks %s to a web server, which answers and closes', async (_, WORDS, clues) => {
  const { clients } = await scene(
    async ({ net, http, listen, once }) => {
      const socket = net.connect(await listen(http.createServer((req, res) => res.end())));
      socket.on('data', () => {}).write(JSON.parse(process.env.WORDS));
      await once(socket, 'close');
    },
    { WORDS: JSON.stringify(WORDS) },
  );
  expect(clients).toMatchObject(clues ? [{ by: 'peer', clues: [...clues, 'own-server'] }] : []);
});

test("a server's timeout has the line that set it", async () => {
  const { servers, lineOf } = await scene(async ({ http, listen, failed }) => {
    const server = http.createServer(() => {});
    server.setTimeout(50); // limits
    await failed(http.get(await listen(server)));
  });
  expect(servers).toMatchObject([{ by: 'timeout', phase: 'answer', endedAt: { line: lineOf('limits') } }]);
});

test.each([
  ['its agent', undefined, 1, true],
  ['its own option', 50, 1, false],
  ['a longer option of its own', 5000, 0, false],
])("a request under an agent's timeout, with the timer of %s", async (_, timeout, count, namesAgent) => {
  const { clients } = await scene(
    async ({ http, listen, ignore }) => {
      const site = await listen(http.createServer((req, res) => setTimeout(() => res.end(), 500)));
      const request = http.get({ ...site, ...JSON.parse(process.env.OWN), agent: new http.Agent({ timeout: 50 }) });
      request.on('timeout', () => request.destroy()).on('error', ignore);
      await new Promise((resolve) => request.on('close', resolve));
    },
    { OWN: JSON.stringify({ timeout }) },
  );
  expect(clients.map(({ message }) => message.includes("its agent's applied"))).toEqual(Array(count).fill(namesAgent));
});

test.each([
  ['stray', 'WS_ERR_INVALID_OPCODE', /only one handler/],
  ['large', 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH', /maxPayload/],
])('what ws refuses (%s) is explained, and the hint mends it', async (FAULT, code, hint) => {
  const program = async ({ http, listen, once, tracer }) => {
    const { WebSocket, WebSocketServer } = require(process.env.WS);
    const { FAULT, MENDED } = process.env;
    const server = http.createServer();
    new WebSocketServer({ server }).on('connection', (peer, request) => {
      if (FAULT === 'stray' && !MENDED) request.socket.write(Buffer.from([0x83, 0]));
      peer.send('x'.repeat(FAULT === 'large' ? 200 : 1));
    });
    const { port } = await listen(server);
    const client = new WebSocket(`ws://127.0.0.1:${port}/feed`, { maxPayload: MENDED ? 200 : 100 }); // dials
    const error = await once(client, 'message').then(
      () => null,
      (thrown) => thrown,
    );
    await new Promise((resolve) => client.once('close', resolve).close());
    return error && tracer.explain(error);
  };
  const env = { FAULT, WS: require.resolve('ws') };
  const { clients, result, lineOf } = await scene(program, env);
  expect(clients).toMatchObject([{ by: 'protocol', code, at: { line: lineOf('dials') } }]);
  expect(result).toMatchObject({
    message: expect.stringContaining('The WebSocket parser refused what the peer sent.'),
    hint: expect.stringMatching(hint),
  });
  expect((await scene(program, { ...env, MENDED: '1' })).failures).toEqual([]);
});

test('a WebSocket that the peer closes for a fault has failed, but not one that it closes in order', async () => {
  const { clients, servers } = await scene(
    async ({ http, listen, once }) => {
      const { WebSocket, WebSocketServer } = require(process.env.WS);
      const server = http.createServer();
      new WebSocketServer({ server }).on('connection', (peer, { url }) => peer.close(Number(url.slice(1))));
      const { port } = await listen(server);
      for (const code of [1000, 1001, 1009, 4000]) await once(new WebSocket(`ws://127.0.0.1:${port}/${code}`), 'close');
    },
    { WS: require.resolve('ws') },
  );
  expect(servers).toEqual([]);
  expect(clients).toMatchObject([{ by: 'peer', code: 'WS_CLOSE_1009', hint: expect.stringContaining('maxPayload') }]);
  expect(clients[0].message).toContain('The peer closed the WebSocket with code 1009.');
});

test('a fetch() with a wrong Content-Length is told as such, and the hint mends it', async () => {
  const { clients, result } = await scene(async ({ http, listen, ignore }) => {
    const { port } = await listen(http.createServer((req, res) => req.resume().on('end', () => res.end())));
    const post = (headers) => fetch(`http://127.0.0.1:${port}/`, { method: 'POST', body: 'short', headers });
    await post({ 'content-length': '250' }).catch(ignore);
    return (await post({})).status;
  });
  expect(result).toBe(200);
  expect(clients).toMatchObject([
    { message: expect.stringContaining('not its Content-Length'), hint: expect.stringMatching(/^Leave the Content/) },
  ]);
});

test('a refused write of a few bytes is not laid to a limit on size', async () => {
  const { clients } = await scene(async ({ net, listen, failed, once }) => {
    const server = net.createServer();
    const client = net.connect(await listen(server));
    const [[peer]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
    peer.resetAndDestroy();
    client.write('PING\r\n');
    await failed(client);
  });
  expect(clients).toMatchObject([{ by: 'peer', phase: 'send', hint: expect.not.stringContaining('size') }]);
});

test('a package that ends a request by itself is named', async () => {
  const PACKAGE = path.join(
    writeTree({ 'node_modules/@acme/picky/index.js': 'module.exports = (res) => res.destroy();' }),
    'node_modules/@acme/picky',
  );
  const { clients } = await scene(
    async ({ http, listen, once }) => {
      const site = await listen(http.createServer((req, res) => res.write('part')));
      await once(http.get(site, require(process.env.PACKAGE)), 'close');
    },
    { PACKAGE },
  );
  expect(clients).toMatchObject([{ by: 'program', endedAt: null, hint: expect.stringContaining('in @acme/picky,') }]);
});

test.each([
  ['as it times out', 'timeout', []],
  ['once it has closed', 'close', ['write-after-close']],
])("a package's write to an idle socket that it has destroyed, %s", async (_, EVENT, rules) => {
  const source = `module.exports = (socket, event) =>
    socket.setTimeout(50).on('timeout', () => socket.destroy()).on(event, () => socket.write('QUIT'));`;
  const PACKAGE = path.join(writeTree({ 'node_modules/files/index.js': source }), 'node_modules/files');
  const { result } = await scene(
    async ({ net, listen, once, tracer }) => {
      const socket = net.connect(await listen(net.createServer((peer) => peer.once('data', () => peer.write('150')))));
      socket.write('STOR');
      await once(socket, 'data');
      await once(require(process.env.PACKAGE)(socket, process.env.EVENT), 'close');
      return tracer.findings().map(({ rule }) => rule);
    },
    { PACKAGE, EVENT },
  );
  expect(result).toEqual(rules);
});

test('an end() in the TLS handshake is our doing, though the peer answers it with its own', async () => {
  const { clients, lineOf } = await scene(async ({ net, listen, once, failed }) => {
    const server = net.createServer();
    const client = require('node:tls').connect(await listen(server));
    await once((await once(server, 'connection'))[0], 'data');
    await failed(client.end()); // ends
  });
  expect(clients).toMatchObject([{ by: 'program', phase: 'tls', endedAt: { line: lineOf('ends') } }]);
});

test('a client that gives up on a greeting has failed, however short its timer', async () => {
  const { clients } = await scene(async ({ net, listen, once }) => {
    const socket = net.connect(await listen(net.createServer())).on('data', () => {});
    await once(socket, 'connect');
    setTimeout(() => socket.destroy(), 20);
    await once(socket, 'close');
  });
  expect(clients).toMatchObject([{ by: 'timeout', phase: 'answer' }]);
});

test.each(['http', 'http2'])('a request of %s that is never ended waits for the program, until end()', async (OVER) => {
  const { result, failures, lineOf } = await scene(
    async ({ http, listen, once, until, tracer }) => {
      const http2 = process.env.OVER === 'http2' && require('node:http2');
      const site = await listen((http2 || http).createServer((req, res) => req.resume().on('end', () => res.end())));
      const session = http2 && http2.connect(`http://127.0.0.1:${site.port}`);
      const request = session ? session.request({ ':method': 'PUT' }) : http.request({ ...site, method: 'PUT' }); // sends
      const isWait = ({ phase }) => phase === 'send';
      await until(() => tracer.failures().some(isWait));
      const wait = tracer.failures().find(isWait);
      await once(request.end(), 'response');
      return wait;
    },
    { OVER, SOCKET_TRACER_PATIENCE_MS: '100' },
  );
  expect(result).toMatchObject({
    by: 'nobody',
    at: { line: lineOf('sends') },
    message: expect.stringContaining('the program has given no more'),
    hint: expect.stringContaining('calls end()'),
  });
  expect(failures).toEqual([]);
});

test.each(['http', 'http2'])('an upload of %s that the peer does not read waits for the peer', async (OVER) => {
  const { result } = await scene(
    async ({ http, listen, until, tracer, ignore }) => {
      const http2 = process.env.OVER === 'http2' && require('node:http2');
      const site = await listen((http2 || http).createServer(ignore));
      const session = http2 && http2.connect(`http://127.0.0.1:${site.port}`);
      const request = session ? session.request({ ':method': 'PUT' }) : http.request({ ...site, method: 'PUT' });
      request.write(Buffer.alloc(32 << 20));
      const isWait = ({ side, phase }) => side === 'client' && phase === 'send';
      await until(() => tracer.failures().some(isWait));
      return tracer.failures().find(isWait);
    },
    { OVER, SOCKET_TRACER_PATIENCE_MS: '100' },
  );
  expect(result.message).toMatch(/^The peer has taken no more/);
});

test('a response that is never ended waits for the program, unless it is a stream of events', async () => {
  const { servers } = await scene(
    async ({ http, listen, once, until, tracer, ignore }) => {
      const server = http.createServer((req, res) => {
        if (req.url === '/events') res.on('close', ignore).write('data: hello\n\n');
        else res.writeHead(404);
      });
      const site = await listen(server);
      await once(http.get({ ...site, path: '/events' }), 'response');
      http.get({ ...site, path: '/missing' });
      await until(() => tracer.failures().some(({ side, request }) => side === 'server' && request === 'GET /missing'));
    },
    { SOCKET_TRACER_PATIENCE_MS: '100' },
  );
  expect(servers).toMatchObject([{ by: 'nobody', phase: 'send', hint: expect.stringContaining('calls end()') }]);
});

test("a source's error that pipeline() passes on has the line of the pipeline", async () => {
  const { servers, lineOf } = await scene(async ({ http, listen, failed, ignore }) => {
    const server = http.createServer((req, res) => {
      require('node:stream').pipeline(require('node:fs').createReadStream(`${__dirname}/missing`), res, ignore); // pipes
    });
    await failed(http.get(await listen(server)));
  });
  expect(servers).toMatchObject([
    {
      by: 'program',
      code: 'ENOENT',
      endedAt: { line: lineOf('pipes') },
      hint: expect.stringContaining('passed it on'),
    },
  ]);
});

test('HTTP/2 headers that are too large to send are not the fault of the peer', async () => {
  const { clients } = await scene(async ({ listen, failed, ignore }) => {
    const http2 = require('node:http2');
    const { port } = await listen(http2.createServer());
    const session = http2.connect(`http://127.0.0.1:${port}`).on('error', ignore);
    await failed(session.request({ cookie: 'x'.repeat(90_000) }));
  });
  expect(clients).toMatchObject([{ by: 'protocol', phase: 'send', code: 'NGHTTP2_FRAME_SIZE_ERROR' }]);
});

test('an HTTP/2 session that breaks is one failure, and not another as its socket closes', async () => {
  const { clients } = await scene(async ({ http, net, listen, ignore }) => {
    const site = await listen(http.createServer());
    const socket = net.connect(site);
    const session = require('node:http2').connect(`http://127.0.0.1:${site.port}`, { createConnection: () => socket });
    session.on('error', ignore).request().on('error', ignore);
    await new Promise((resolve) => socket.on('close', resolve));
  });
  expect(clients).toMatchObject([{ by: 'protocol', code: 'ERR_HTTP2_ERROR', hint: expect.stringContaining('HTTP/1') }]);
});

test('TLS options that leave nothing to offer are not the fault of the peer', async () => {
  const { clients } = await scene(async ({ net, listen, failed, ignore }) => {
    const site = await listen(net.createServer((peer) => peer.on('error', ignore).resume()));
    await failed(require('node:tls').connect({ ...site, maxVersion: 'TLSv1.1' }));
  });
  expect(clients).toMatchObject([
    { message: expect.stringContaining("this process's options"), hint: expect.stringContaining('maxVersion') },
  ]);
});

test("a server's close() is not named for a connection that outlived it", async () => {
  const { clients, lineOf } = await scene(async ({ net, http, listen, once, failed }) => {
    const server = net.createServer();
    const request = http.get(await listen(server));
    const [peer] = await once(server, 'connection');
    await once(peer, 'data');
    server.close(); // stops
    peer.end();
    await failed(request);
  });
  expect(clients).toMatchObject([{ by: 'peer', message: expect.stringContaining('is a server of this process') }]);
  expect(clients[0].endedAt?.line).not.toBe(lineOf('stops'));
});

test('a plain socket that the program marks as encrypted is in no handshake', async () => {
  const { failures } = await scene(async ({ http, listen, once }) => {
    const server = http.createServer((req, res) => {
      req.socket.encrypted = true;
      res.end('ok');
    });
    const accepted = once(server, 'connection');
    http.get({ ...(await listen(server)), agent: false }, (res) => res.resume());
    await once((await accepted)[0], 'close');
  });
  expect(failures).toEqual([]);
});

describe('routine ends are no failures', () => {
  test('probes of a port, goodbyes, messages that go one way, redirects and WebSockets', async () => {
    const { failures } = await scene(async ({ net, http, listen, once, sleep }) => {
      const sink = await listen(net.createServer((peer) => peer.resume()));
      const probe = net.connect(sink);
      await once(probe, 'connect');
      probe.destroy();
      await once(
        net
          .connect(sink)
          .on('data', () => {})
          .end('QUIT\r\n'),
        'close',
      );
      const logs = net.connect(sink).resume();
      logs.write('a line for the log\n');
      await sleep(250);
      await once(logs.end(), 'close');

      const web = http.createServer((req, res) =>
        res.writeHead(req.url === '/old' ? 302 : 500, { location: '/new' }).end('moved'),
      );
      const site = await listen(web);
      await (await fetch(`http://127.0.0.1:${site.port}/old`)).text();
      await once(
        http.get({ ...site, path: '/old' }, (response) => response.destroy()),
        'close',
      );

      const { WebSocket, WebSocketServer } = require('ws');
      new WebSocketServer({ server: web }).on('connection', (peer) => peer.on('message', () => peer.ping()));
      const link = new WebSocket(`ws://127.0.0.1:${site.port}`);
      await once(link, 'open');
      link.send('a message that has no answer');
      await sleep(250);
      link.close();
      await once(link, 'close');
      web.closeIdleConnections();
      await sleep(20);
    });
    expect(failures).toEqual([]);
  });

  test('the end of a connection that a server has wrapped in TLS by itself, as for STARTTLS', async () => {
    const { failures, result: findings } = await scene(
      async ({ net, listen, once, tracer }) => {
        const tls = require('node:tls');
        const [key, cert] = ['key', 'cert'].map((name) =>
          require('node:fs').readFileSync(`${process.env.KEYS}/${name}`),
        );
        const server = net.createServer();
        const client = tls.connect({ ...(await listen(server)), rejectUnauthorized: false });
        const secured = new tls.TLSSocket((await once(server, 'connection'))[0], { isServer: true, key, cert });
        secured.on('data', () => {
          secured.write('221 bye\r\n');
          secured.destroy();
        });
        client.write('QUIT\r\n');
        await Promise.all([once(client, 'data'), once(secured, 'close'), once(client, 'close')]);
        return tracer.findings();
      },
      { KEYS: makeKeys() },
    );
    expect({ failures, findings }).toEqual({ failures: [], findings: [] });
  });

  test.each([
    ['an acknowledgement, and later last words', '0102', '0304', 'end', 0],
    ['the same with no last words', '0102', '', 'end', 1],
    ['a command of Redis, and later its QUIT', '2a310d0a2431', '0304', 'end', 1],
    ["a message with no answer, and later MySQL's goodbye", '050000001901000000', '0100000001', 'wait', 0],
    ['the same with five other bytes', '050000001901000000', '0100000003', 'wait', 1],
  ])('%s', async (_, FIRST, LAST, THEN, count) => {
    const { clients } = await scene(
      async ({ net, listen, once, sleep }) => {
        const { FIRST, LAST, THEN } = process.env;
        const server = net.createServer();
        const client = net.connect(await listen(server)).on('data', () => {});
        const [peer] = await once(server, 'connection');
        peer.write('\x05hello');
        await once(client, 'data');
        client.write(Buffer.from(FIRST, 'hex'));
        await once(peer, 'data');
        await sleep(250);
        if (LAST) client.write(Buffer.from(LAST, 'hex'));
        if (THEN === 'end') client.end();
        else peer.once('data', () => peer.end());
        await once(client, 'close');
      },
      { FIRST, LAST, THEN },
    );
    expect(clients).toHaveLength(count);
  });

  test.each([
    ['HTTP', 'GET / HTTP/1.1\r\n\r\n', 0],
    ['another protocol', 'hello', 1],
  ])('the idle close of a raw connection that carries %s', async (_, WORDS, count) => {
    const { clients } = await scene(
      async ({ net, listen, once, sleep }) => {
        const server = net.createServer();
        const upstream = net.connect(await listen(server));
        upstream.write(process.env.WORDS);
        const [peer] = await once(server, 'connection');
        await once(peer, 'data');
        peer.write('HTTP/1.1 204 No Content\r\n\r\n');
        await once(upstream, 'data');
        await sleep(250);
        peer.end();
        await once(upstream, 'close');
      },
      { WORDS },
    );
    expect(clients).toHaveLength(count);
  });

  test('a client that ends its side late, and then gets its answer', async () => {
    const { failures } = await scene(async ({ net, listen, once, sleep }) => {
      const site = await listen(
        net.createServer({ allowHalfOpen: true }, (peer) => peer.resume().on('end', () => peer.end('sum'))),
      );
      const socket = net.connect(site).on('data', () => {});
      socket.write('all the numbers');
      await sleep(250);
      await once(socket.end(), 'close');
    });
    expect(failures).toEqual([]);
  });
});

test('with the rules off there are failures and no findings, until a later start() turns them on', async () => {
  const { result, failures } = await scene(
    async ({ net, http, listen, failed, ignore, tracer }) => {
      const misuse = () => new net.Socket().on('error', ignore).write('early');
      misuse();
      await failed(http.get(await listen(net.createServer((peer) => peer.once('data', () => peer.end())))));
      const before = tracer.findings().length;
      require(process.env.API).start({ rules: true });
      misuse();
      return [before, tracer.findings().map(({ rule }) => rule)];
    },
    { SOCKET_TRACER_RULES: 'false', API: require.resolve('../../dist/api.js') },
  );
  expect(result).toEqual([0, ['write-before-connect']]);
  expect(failures).toMatchObject([{ by: 'peer', phase: 'answer', code: 'ECONNRESET' }]);
});

test.each(['net', 'tls'])('a socket of %s that reads through onread waits only until it is answered', async (OVER) => {
  const { result, clients } = await scene(
    async ({ listen, once, until, sleep, tracer }) => {
      const transport = require(`node:${process.env.OVER}`);
      const [key, cert] = ['key', 'cert'].map((name) => require('node:fs').readFileSync(`${process.env.KEYS}/${name}`));
      const server = transport.createServer({ key, cert });
      const heard = [];
      const onread = {
        buffer: Buffer.alloc(64),
        callback(bytes, buffer) {
          heard.push([this === client, buffer.toString('latin1', 0, bytes)]);
        },
      };
      const client = transport.connect({ ...(await listen(server)), rejectUnauthorized: false, onread });
      client.write('question');
      const [peer] = await once(server, process.env.OVER === 'tls' ? 'secureConnection' : 'connection');
      const waits = () => tracer.failures().filter(({ side, phase }) => side === 'client' && phase === 'answer').length;
      await until(() => waits() === 1);
      peer.resume().write('answer');
      await until(() => heard.length > 0);
      await sleep(250);
      const waitsAfter = waits();
      await once(client.end(), 'close');
      return { heard, waitsAfter };
    },
    { OVER, KEYS: makeKeys(), SOCKET_TRACER_PATIENCE_MS: '100' },
  );
  expect({ result, clients }).toEqual({ result: { heard: [[true, 'answer']], waitsAfter: 0 }, clients: [] });
});

test('no wait for a paused socket, one that came open, one after STARTTLS or a pipelined response', async () => {
  const { result: waitsBeforeClose, failures } = await scene(
    async ({ net, http, listen, once, until, tracer, ignore }) => {
      const tls = require('node:tls');
      const [key, cert] = ['key', 'cert'].map((name) => require('node:fs').readFileSync(`${process.env.KEYS}/${name}`));
      const greeter = net.createServer((peer) => peer.write('220 hello'));
      const site = await listen(greeter);
      net.connect(site).pause();
      await once(greeter, 'connection');

      const plain = net.connect(site);
      const [[peer]] = await Promise.all([once(greeter, 'connection'), once(plain, 'data')]);
      new tls.TLSSocket(peer, { isServer: true, key, cert }).resume();
      await once(tls.connect({ socket: plain, rejectUnauthorized: false }).on('data', ignore), 'secureConnect');

      // The child accepts a client of its own, and hands the socket up.
      const handOver = `const server = net.createServer({ pauseOnConnect: true }, (socket) => process.send(0, socket));
        server.listen(0, '127.0.0.1', () => net.connect(server.address().port, '127.0.0.1').resume());
        process.on('disconnect', process.exit)`;
      const child = require('node:child_process').spawn(process.execPath, ['-e', handOver], {
        stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      });
      const [, inherited] = await once(child, 'message');
      inherited.on('data', ignore).write('welcome');

      const web = await listen(http.createServer((req, res) => req.url === '/fast' && res.end()));
      net.connect(web).write('GET /slow HTTP/1.1\r\nhost: a\r\n\r\nGET /fast HTTP/1.1\r\nhost: a\r\n\r\n');
      await until(() => tracer.failures().some(({ waitedMs }) => waitedMs > 300));
      const waits = tracer.failures().length;
      child.disconnect();
      await once(inherited, 'close');
      return waits;
    },
    { KEYS: makeKeys(), SOCKET_TRACER_PATIENCE_MS: '100' },
  );
  expect(waitsBeforeClose).toBe(1);
  expect(failures).toMatchObject([{ by: 'nobody', request: 'GET /slow' }]);
});

test('a wait is there while it lasts, and goes when it ends', async () => {
  const { result, failures, lineOf } = await scene(
    async ({ http, listen, once, until, tracer }) => {
      const server = http.createServer();
      const request = http.get({ ...(await listen(server)), path: '/poll' }); // sends
      const [, res] = await once(server, 'request');
      await until(() => tracer.failures().length === 2);
      const waits = tracer.failures().sort((one, other) => one.side.localeCompare(other.side));
      res.end();
      await (await once(request, 'response'))[0].toArray();
      return waits;
    },
    { SOCKET_TRACER_PATIENCE_MS: '100' },
  );
  const wait = { by: 'nobody', phase: 'answer', request: 'GET /poll' };
  expect(result).toMatchObject([
    { ...wait, at: { line: lineOf('sends') } },
    { ...wait, side: 'server' },
  ]);
  expect(failures).toEqual([]);
});

test('explain() follows causes and lists of errors, changes nothing, and runs no getter', async () => {
  const { result } = await scene(async ({ net, closedPort, failed, tracer }) => {
    const error = Object.freeze(await failed(net.connect(await closedPort())));
    const circle = new Error('circle');
    circle.cause = circle;
    const trap = Object.defineProperty(new Error('trap'), 'cause', { get: () => process.exit(9) });
    const wrapped = new Error('outer', { cause: new AggregateError([circle, trap, error]) });
    return [wrapped, circle, trap, null, 'text'].map((one) => tracer.explain(one)?.code ?? null);
  });
  expect(result).toEqual(['ECONNREFUSED', null, null, null, null]);
});

test('a storm of different failures keeps the latest 200, and repeats are heard ever more rarely', async () => {
  const { result, failures } = await scene(async ({ http, closedPort, failed, tracer }) => {
    const site = await closedPort();
    const heard = [];
    tracer.on('failure', ({ count }) => heard.push(count));
    for (let count = 0; count < 100; count++) await failed(http.get(site));
    const repeats = [...heard];
    const wordOf = (number) => [...String(number)].map((digit) => 'abcdefghij'[digit]).join('');
    for (let count = 0; count < 500; count++)
      await failed(http.get({ ...site, path: `/${wordOf(count)}?token=s3cr3t` }));
    return repeats;
  });
  expect(result).toEqual([1, 9, 90]);
  expect(failures).toHaveLength(200);
  expect(failures[0].request).toBe('GET /ejj');
  expect(JSON.stringify(failures)).not.toContain('s3cr3t');
});
