// What still waits past the patience: on which side, in which phase, and in which words.
const { packagesOf, scene } = require('./support');

const SOCKET_TRACER_PATIENCE_MS = '100';

test.each([
  ['send', 'GET /film HTTP/1.1\r\nhost: a\r\n\r\n', /^The client has taken no more of what we send for \d/],
  [
    'body',
    'PUT / HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\npart',
    /^The client has sent no more of its request for \d/,
  ],
])('a server that waits for its client in the phase %s', async (phase, REQUEST, words) => {
  const { servers } = await scene(
    async ({ http, net, listen, tracer, until }) => {
      const server = http.createServer((req, res) => req.resume().url === '/film' && res.end(Buffer.alloc(2 ** 25)));
      net.connect(await listen(server)).write(process.env.REQUEST);
      await until(() => tracer.failures().some(({ side, phase }) => side === 'server' && phase === process.env.PHASE));
    },
    { PHASE: phase, REQUEST, SOCKET_TRACER_PATIENCE_MS },
  );
  expect(servers).toMatchObject([{ by: 'nobody', phase, message: expect.stringMatching(words) }]);
});

test.each([
  ['tls', 'https', '', /^The TLS handshake has gone on for \d/],
  [
    'body',
    'http',
    'HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\npart',
    /^The peer has sent no more of its 200 response for \d/,
  ],
])('a client that waits for its peer in the phase %s', async (phase, SCHEME, ANSWER, words) => {
  const { clients, lineOf } = await scene(
    async ({ net, listen, tracer, until }) => {
      const site = await listen(net.createServer((peer) => peer.once('data', () => peer.write(process.env.ANSWER))));
      require(process.env.SCHEME).get(site, (res) => res.resume()); // sends
      await until(() => tracer.failures().some(({ side, phase }) => side === 'client' && phase === process.env.PHASE));
    },
    { PHASE: phase, SCHEME, ANSWER, SOCKET_TRACER_PATIENCE_MS },
  );
  expect(clients).toMatchObject([
    { by: 'nobody', phase, at: { line: lineOf('sends') }, message: expect.stringMatching(words) },
  ]);
});

test.each([
  ['cannot open a connection', 'down', /^The pool is not taken up: it has yet to open a connection/],
  ['has lent all that it may', 'up', /^Every connection of the pool is in use/],
])('a call that waits for a pool which %s', async (_, DATABASE, hint) => {
  const { clients } = await scene(
    async ({ net, listen, closedPort, once, sleep, tracer, until }) => {
      const site = process.env.DATABASE === 'up' ? await listen(net.createServer()) : await closedPort();
      async function create() {
        await sleep(20);
        const socket = net.connect(site);
        return once(socket, 'connect').then(() => socket);
      }
      const pool = require('generic-pool').createPool({ create, destroy() {} }, { max: 1 });
      pool.acquire();
      if (process.env.DATABASE === 'up') await until(() => pool.borrowed === 1).then(() => void pool.acquire());
      await until(() => tracer.failures().some(({ phase }) => phase === 'queue'));
    },
    { DATABASE, SOCKET_TRACER_PATIENCE_MS, ...packagesOf('drivers') },
  );
  expect(clients.find(({ phase }) => phase === 'queue').hint).toMatch(hint);
});

test("a request behind an upgrade that holds undici's only connection waits for a full pool", async () => {
  const { clients } = await scene(
    async ({ net, listen, once, tracer, until }) => {
      const server = net.createServer();
      const pool = new (require('undici6').Pool)(`http://127.0.0.1:${(await listen(server)).port}`, { connections: 1 });
      pool.upgrade({ path: '/', protocol: 'echo' });
      await once(server, 'connection');
      pool.request({ path: '/next', method: 'GET' });
      await until(() => tracer.failures().some(({ phase }) => phase === 'queue'));
    },
    { SOCKET_TRACER_PATIENCE_MS },
  );
  expect(clients.find(({ phase }) => phase === 'queue').hint).toMatch(/^Every connection of the pool is in use/);
});

test('a command that gets no answer is ended by what its hint advises', async () => {
  const { result, clients } = await scene(
    async ({ net, listen, once, tracer, until, ignore }) => {
      const socket = net.connect(await listen(net.createServer((peer) => peer.resume()))).on('data', ignore);
      socket.write('GET key\r\n');
      const wait = () => tracer.failures().find(({ side, phase }) => side === 'client' && phase === 'answer');
      await until(wait);
      const { hint } = wait();
      await once(
        socket.setTimeout(1, () => socket.destroy()),
        'close',
      );
      return hint;
    },
    { SOCKET_TRACER_PATIENCE_MS },
  );
  expect(result).toMatch(/destroy the connection when an answer is overdue\.$/);
  expect(clients).toMatchObject([{ by: 'timeout', phase: 'answer' }]);
});
