// Hints that a fact of the scene picks.
const { scratch } = require('../support/run');
const { scene } = require('./support');

const IMPATIENT = { SOCKET_TRACER_PATIENCE_MS: '100' };

test.each([
  ['gzip', 'createGzip'],
  ['br', 'createBrotliCompress'],
])('events that %s holds back are a wait, and flushed ones are none', async (ENCODING, CREATE) => {
  const { servers } = await scene(
    async ({ http, listen, once, until, tracer, ignore, sleep }) => {
      const server = http.createServer((req, res) => {
        const compressor = require('node:zlib')[process.env.CREATE]();
        res.on('close', ignore).setHeader('content-encoding', process.env.ENCODING).writeHead(200);
        compressor.pipe(res);
        compressor.write('data: hello\n\n');
        if (req.url === '/flushed') compressor.flush();
      });
      const site = await listen(server);
      await once(http.get({ ...site, path: '/flushed' }), 'response');
      await sleep(150);
      http.get({ ...site, path: '/held' }, ignore);
      await until(() => tracer.failures().some(({ side, request }) => side === 'server' && request === 'GET /held'));
    },
    { ...IMPATIENT, ENCODING, CREATE },
  );
  expect(servers).toMatchObject([{ by: 'nobody', request: 'GET /held', hint: expect.stringContaining('flush()') }]);
});

test('a reader that comes after the end of the body is named, and a body that nobody listens for is not', async () => {
  const { servers } = await scene(async ({ http, listen, until, tracer, ignore }) => {
    const server = http.createServer(async (req, res) => {
      await req.toArray();
      if (req.url === '/twice') req.on('data', ignore).on('end', () => res.end());
    });
    const site = await listen(server);
    for (const path of ['/twice', '/once']) http.request({ ...site, path, method: 'POST' }).end('body');
    await until(() => tracer.failures().filter(({ side }) => side === 'server').length === 2);
  }, IMPATIENT);
  expect(servers.filter(({ hint }) => hint.includes('has been read already'))).toMatchObject([
    { request: 'POST /twice' },
  ]);
});

test.each([
  ['closeAllConnections', 'Let the work that is under way finish'],
  ['close, then destroy', 'Let the work that is under way finish'],
  ['a framework', 'Let the work that is under way finish'],
  ['destroy', 'answer with an error status'],
  ['close', null],
])('a request that is under way at %s', async (HOW, hint) => {
  const { servers, lineOf } = await scene(
    async ({ http, listen, once, ignore }) => {
      const server = http.createServer();
      const request = http.get(await listen(server), (res) => res.resume()).on('error', ignore);
      const [{ socket }, res] = await once(server, 'request');
      // As fastify does, it closes from a stack that shows nothing of its caller.
      const fastify = { server, close: () => setImmediate(socket.destroy.bind(socket)) };
      require('node:diagnostics_channel').channel('fastify.initialization').publish({ fastify });
      const ways = {
        closeAllConnections: () => server.closeAllConnections(), // closeAllConnections
        'close, then destroy': () => server.close() && socket.destroy(), // close, then destroy
        'a framework': () => fastify.close(), // a framework
        destroy: () => socket.destroy(), // destroy
        close: () => server.close() && res.end(),
      };
      ways[process.env.HOW]();
      await new Promise((resolve) => request.on('close', resolve));
    },
    { HOW },
  );
  expect(servers).toMatchObject(hint ? [{ hint: expect.stringContaining(hint), endedAt: { line: lineOf(HOW) } }] : []);
});

test('a WebSocket whose close gets no answer is not told to wait longer', async () => {
  const { clients } = await scene(async ({ http, listen, once }) => {
    const { WebSocket, WebSocketServer } = require('ws');
    const server = http.createServer();
    new WebSocketServer({ server }).on('connection', (peer) => peer.pause());
    const link = new WebSocket(`ws://127.0.0.1:${(await listen(server)).port}`, { closeTimeout: 300 });
    await once(link, 'open');
    link.close();
    await once(link, 'close');
  });
  expect(clients).toMatchObject([{ by: 'timeout', hint: expect.stringContaining('terminate()') }]);
});

test('https that is sent straight to a plain proxy needs a tunnel', async () => {
  const { clients } = await scene(async ({ http, listen, failed }) => {
    const site = await listen(http.createServer());
    await failed(require('node:https').get({ ...site, path: `https://127.0.0.1:${site.port}/rates` }));
  });
  expect(clients).toMatchObject([{ by: 'protocol', hint: expect.stringContaining('CONNECT tunnel') }]);
});

test('an idle HTTP/2 session that is dropped on the way needs pings', async () => {
  const program = async ({ listen, once, sleep, ignore }) => {
    const http2 = require('node:http2');
    const site = await listen(http2.createServer((req, res) => res.end()));
    const relay = ({ parentPort, workerData }, net) => {
      const server = net.createServer((client) => {
        const upstream = net.connect(workerData);
        let heardAt = Date.now();
        client.on('data', (chunk) => {
          if (Date.now() - heardAt > 600) client.resetAndDestroy();
          else upstream.write(chunk);
          heardAt = Date.now();
        });
        upstream.pipe(client);
      });
      server.listen(0, workerData.host, () => parentPort.postMessage(server.address().port));
    };
    // In a thread of its own, since a server of this one would get the hint.
    const source = `(${relay})(require('node:worker_threads'), require('node:net'))`;
    const worker = new (require('node:worker_threads').Worker)(source, { eval: true, workerData: site });
    const session = http2.connect(`http://127.0.0.1:${(await once(worker, 'message'))[0]}`).on('error', ignore);
    await once(session.request().resume(), 'close');
    if (process.env.PINGS) setInterval(() => session.ping(ignore), 50);
    await sleep(800);
    await once(session.request().resume(), 'close').catch(ignore);
  };
  const [dropped, pinged] = await Promise.all([scene(program), scene(program, { PINGS: '1' })]);
  expect(dropped.clients).toMatchObject([{ by: 'peer', hint: expect.stringContaining('session.ping()') }]);
  expect(pinged.clients).toEqual([]);
});

test.each([
  ['peer', 'close', 'idle', 'INVALID'],
  ['peer', 'close', 'busy', 'GOAWAY'],
  ['program', 'close', 'idle', 'INVALID'],
  ['program', 'close', 'busy', 'GOAWAY'],
  ['program', 'destroy', 'idle', 'INVALID'],
])('a request on a session that the %s has ended (%s, %s) needs a new one', async (by, HOW, STATE, code) => {
  const { clients, result, lineOf } = await scene(
    async ({ listen, once }) => {
      const { BY, HOW, STATE } = process.env;
      const http2 = require('node:http2');
      const server = http2.createServer((req, res) => (req.url === '/feed' ? res.write('open') : res.end()));
      const url = `http://127.0.0.1:${(await listen(server)).port}`;
      const session = http2.connect(url);
      const [peer] = await once(server, 'session');
      await once(
        session.request({ ':path': STATE === 'busy' ? '/feed' : '/' }).resume(),
        STATE === 'busy' ? 'data' : 'close',
      );
      (BY === 'peer' ? peer : session)[HOW]();
      await once(session, STATE === 'busy' ? 'goaway' : 'close');
      try {
        await once(session.request({ ':path': '/late' }), 'error'); // late
      } catch {
        // Node 20 throws, and Node 26 emits.
      }
      return (await once(http2.connect(url).request({ ':path': '/late' }), 'response'))[0][':status'];
    },
    { BY: by, HOW, STATE },
  );
  const hint = expect.stringContaining('Open a new one');
  expect(clients).toMatchObject([{ by, code: `ERR_HTTP2_${code}_SESSION`, hint, at: { line: lineOf('late') } }]);
  expect(result).toBe(200);
});

test("a reset for this side's maxSessionMemory is not laid to the peer", async () => {
  const program = async ({ listen, once, ignore, tracer }) => {
    const http2 = require('node:http2');
    const { port } = await listen(http2.createServer((req, res) => res.end()));
    const session = http2.connect(`http://127.0.0.1:${port}`, { maxSessionMemory: Number(process.env.MEGABYTES) });
    await once(session, 'connect');
    session.request({ ':method': 'POST' }).on('error', ignore).write(Buffer.alloc(3e6));
    await once(session.request({ ':path': '/small' }), 'response').catch(ignore);
    return tracer.findings();
  };
  const [tight, roomy] = await Promise.all(['1', '100'].map((MEGABYTES) => scene(program, { MEGABYTES })));
  const small = ({ clients }) => clients.filter(({ request }) => request === 'GET /small');
  expect(small(tight)).toMatchObject([{ by: 'protocol', hint: expect.stringContaining('maxSessionMemory') }]);
  expect([tight.result, small(roomy)]).toEqual([[], []]);
});

test('an agent that fails by itself gives a failure with the line of the request', async () => {
  const { clients, result, lineOf } = await scene(async ({ http, closedPort, failed, tracer }) => {
    const agent = new http.Agent();
    agent.createConnection = (options, done) => void setImmediate(done, new Error('The proxy has refused'));
    return tracer.explain(await failed(http.get({ ...(await closedPort()), agent }))); // sends
  });
  const told = { phase: 'connect', at: { line: lineOf('sends') }, hint: expect.stringContaining('Its agent') };
  expect([...clients, result]).toMatchObject([told, told]);
});

(process.platform === 'win32' ? test.skip : test)('a socket file that is left over has to be removed', async () => {
  const { servers, clients, result } = await scene(
    async ({ net, failed, once }) => {
      const path = `${process.env.FOLDER}/left.sock`;
      const leave = `net.createServer().listen(${JSON.stringify(path)}, () => process.exit())`;
      require('node:child_process').execFileSync(process.execPath, ['-e', leave]);
      await failed(net.connect(path));
      await failed(net.createServer().listen(path));
      require('node:fs').rmSync(path);
      const server = net.createServer();
      await once(server.listen(path), 'listening');
      return server.listening;
    },
    { FOLDER: scratch() },
  );
  expect(servers).toMatchObject([{ code: 'EADDRINUSE', hint: expect.stringContaining('remove it') }]);
  expect(clients).toMatchObject([{ code: 'ECONNREFUSED', hint: expect.stringContaining('socket file is there') }]);
  expect(result).toBe(true);
});

test('an upload that the handler does not read is no slow client', async () => {
  const { result, servers } = await scene(async ({ http, listen, once, until, tracer, ignore }) => {
    const server = http.createServer();
    http.request({ ...(await listen(server)), method: 'PUT' }, ignore).end(Buffer.alloc(16 << 20));
    const [req, res] = await once(server, 'request');
    const wait = () => tracer.failures().find(({ side }) => side === 'server');
    await until(wait);
    const { message } = wait();
    await once(req.resume(), 'end');
    await once(res.end(), 'finish');
    return message;
  }, IMPATIENT);
  expect(result).toMatch(/^The program has read no more of the request/);
  expect(servers).toEqual([]);
});
