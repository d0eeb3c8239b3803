// What still waits past the patience: on which side, in which phase, and in which words.
const { scene } = require('./support');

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
