const { runTraced, writeProgram } = require('../support/run');
const { TRANSPORTS, testRule } = require('./support/rule-tester');

testRule('half-open-leak', {
  wrong: [
    {
      name: "a server that allows half-open and ignores 'end'",
      over: TRANSPORTS,
      message: /The peer has closed its side, and ours has stayed open and silent for \d+ ms\./,
      async program({ serveRaw, dial }) {
        const site = await serveRaw((peer) => peer.resume(), { allowHalfOpen: true }); // culprit
        dial(site).end();
      },
    },
    {
      name: 'a socket that has an emit() of its own',
      async program({ serveRaw, dial }) {
        const { emit } = require('node:events').prototype;
        const log = (peer) => Object.assign(peer.resume(), { emit: (...args) => emit.apply(peer, args) });
        const site = await serveRaw(log, { allowHalfOpen: true }); // culprit
        dial(site).end();
      },
    },
    {
      name: 'a client that never reads its greeting',
      over: ['tcp', 'unix'],
      message: /with 5 bytes unread/,
      hint: /socket\.resume\(\)/,
      async program({ net, serveRaw }) {
        const site = await serveRaw((peer) => peer.once('data', () => peer.end('hello')));
        net.connect(site.socketPath ?? site).write('log line'); // culprit
      },
    },
    {
      // As in request/tunnel-agent#46.
      name: 'a refused CONNECT whose socket is dropped',
      async program({ http, serveRaw, once }) {
        const proxy = await serveRaw();
        const req = http.request({ ...proxy, method: 'CONNECT', path: 'db.test:443' }).end(); // culprit
        const [peer] = await once(proxy.server, 'connection');
        peer.resume().write('HTTP/1.1 502 Bad Gateway\r\n\r\n');
        await once(req, 'connect');
        peer.end('no route');
      },
    },
    {
      // As in websockets/ws#180.
      name: 'an upgraded socket, after ordinary requests, whose client has left',
      async program({ http, serve, finish, once }) {
        const site = await serve((req, res) => res.end()); // culprit
        const head = 'HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: chat\r\n\r\n';
        site.server.on('upgrade', (req, socket) => socket.resume().write(head));
        await finish(http.get(site));
        const req = http.get({ ...site, headers: { connection: 'upgrade', upgrade: 'chat' } });
        (await once(req, 'upgrade'))[1].end();
      },
    },
    {
      name: "a 'clientError' handler that only logs",
      async program({ serve, dial, ignore }) {
        const site = await serve(); // culprit
        site.server.on('clientError', ignore);
        dial(site).end('GET / HTTP/1.1\r\nHost');
      },
    },
    {
      name: 'a half-open socket that is piped into a shared log',
      async program({ serveRaw, dial, stream }) {
        const log = new stream.PassThrough().resume();
        const site = await serveRaw((peer) => peer.pipe(log, { end: false }), { allowHalfOpen: true }); // culprit
        dial(site).end('line');
      },
    },
    {
      name: 'a socket that has ended too, and never reads the goodbye',
      message: /^Both sides have ended.*with 3 bytes unread/,
      hint: /^(?!.*socket\.end).*socket\.resume\(\)/,
      async program({ net, serveRaw }) {
        const site = await serveRaw((peer) => peer.resume().end('bye'));
        net.connect(site).end('quit'); // culprit
      },
    },
  ],
  right: [
    {
      name: 'a job that is acknowledged at once, and answered much later',
      over: TRANSPORTS,
      async program({ pair, once, outwait }) {
        const [socket, peer] = await pair({ allowHalfOpen: true });
        socket.end('job').resume();
        await once(peer.resume(), 'end');
        peer.write('accepted');
        await outwait(2);
        peer.end('result');
      },
    },
    {
      name: 'a socket that a deadline closes',
      async program({ pair, outwait }) {
        const [socket, peer] = await pair({ allowHalfOpen: true });
        socket.end().resume();
        peer.resume();
        await outwait(2);
        peer.destroy();
      },
    },
    {
      name: 'a half-open socket that is still sending',
      over: TRANSPORTS,
      async program({ pair, repeat, sleep }) {
        const [socket, peer] = await pair({ allowHalfOpen: true });
        socket.end('query').resume();
        await repeat(15, () => sleep(20, peer.resume().write('row')));
        peer.end();
      },
    },
    {
      name: 'a question whose answer is being worked on',
      async program({ pair, outwait }) {
        const [socket, peer] = await pair({ allowHalfOpen: true });
        socket.end('query').resume();
        peer.resume();
        await outwait(2);
        peer.end('answer');
      },
    },
    {
      name: 'an HTTP request whose answer is being worked on',
      async program({ serve, dial, outwait, event }) {
        const site = await serve((req, res) => outwait(5).then(() => res.end()));
        site.server.httpAllowHalfOpen = true;
        await event(dial(site).end('GET / HTTP/1.1\r\nHost: x\r\n\r\n').resume(), 'close');
      },
    },
    {
      name: 'a slow reader of the last bytes',
      async program({ pair, sleep }) {
        const [socket, peer] = await pair();
        peer.end(Buffer.alloc(30));
        do await sleep(20);
        while (socket.read(1) || !socket.destroyed);
      },
    },
  ],
});

test('names the signal where Node keeps the descriptor of a socket that was dialled with an aborted one', async () => {
  const { findings, stdout } = await runTraced(
    writeProgram(() => {
      const net = require('node:net');
      const server = net
        .createServer((peer) => peer.end())
        .listen(0, '127.0.0.1', () => {
          const socket = net.connect({ host: '127.0.0.1', port: server.address().port, signal: AbortSignal.abort() });
          socket.on('error', () => {});
          setTimeout(() => process.stdout.write(String(Boolean(socket._handle)), () => process.exit()), 1000);
        });
    }),
    { env: { SOCKET_TRACER_PATIENCE_MS: '40' } },
  );
  // Newer releases of Node close it.
  const expected = JSON.parse(stdout) ? [['half-open-leak', 'Call signal.throwIfAborted() before net.connect().']] : [];
  expect(findings.map(({ rule, hint }) => [rule, hint])).toEqual(expected);
});
