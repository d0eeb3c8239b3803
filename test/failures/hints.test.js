// Hints that a fact of the scene picks, each followed to see the fault go.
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
