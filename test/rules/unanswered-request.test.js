const { runTraced, writeProgram } = require('../support/run');
const { testRule } = require('./support/rule-tester');

testRule('unanswered-request', {
  wrong: [
    {
      name: 'a route that never answers, whose clients give up',
      details: { route: 'GET /invoice' },
      async program({ http, serve, repeat, outwait, ignore }) {
        const site = await serve((req, res) => req.url === '/health' && res.end()); // culprit
        const ask = (path) =>
          http.get({ ...site, path, signal: AbortSignal.timeout(150) }, (res) => res.resume()).on('error', ignore);
        await repeat(36, () => outwait(0.25, ask('/health'), ask('/invoice')));
      },
    },
  ],
  right: [
    {
      name: 'a route that answers after its clients have left',
      env: {},
      async program({ http, serve, repeat, outwait, ignore }) {
        const site = await serve((req, res) => setTimeout(() => res.end(), req.url === '/health' ? 0 : 600));
        const ask = (path) =>
          http.get({ ...site, path, signal: AbortSignal.timeout(150) }, (res) => res.resume()).on('error', ignore);
        await repeat(36, () => outwait(0.25, ask('/health'), ask('/report')));
      },
    },
    {
      name: 'long polls whose handler listens for the client to leave, and streams of events',
      env: {},
      async program({ http, serve, repeat, outwait, ignore }) {
        const routes = {
          '/health': (res) => res.end(),
          '/poll': (res) => res.on('close', ignore),
          '/events': (res) => res.flushHeaders(),
        };
        const site = await serve((req, res) => routes[req.url](res));
        const ask = (path) =>
          http
            .get({ ...site, path, signal: AbortSignal.timeout(150) }, (res) => res.on('error', ignore).resume())
            .on('error', ignore);
        await repeat(36, () => outwait(0.25, Object.keys(routes).map(ask)));
      },
    },
    {
      name: 'overload, in which nothing is served',
      env: {},
      async program({ http, serve, repeat, outwait, ignore }) {
        const site = await serve(ignore);
        await repeat(36, () =>
          outwait(0.25, http.get({ ...site, signal: AbortSignal.timeout(150) }).on('error', ignore)),
        );
      },
    },
    {
      name: 'a route whose requests queue behind an older call that a peer of ours does not answer',
      env: { SOCKET_TRACER_IGNORE: 'silent-peer' },
      async program({ http, serve, serveRaw, repeat, outwait, ignore }) {
        const frozen = { ...(await serveRaw((peer) => peer.resume())), agent: new http.Agent({ maxSockets: 1 }) };
        http.get(frozen);
        await outwait(3);
        const site = await serve((req, res) => (req.url === '/health' ? res.end() : http.get(frozen, () => res.end())));
        const ask = (path) =>
          http.get({ ...site, path, signal: AbortSignal.timeout(150) }, (res) => res.resume()).on('error', ignore);
        await repeat(36, () => outwait(0.25, ask('/health'), ask('/invoice')));
      },
    },
  ],
});

test('each route that hangs is a finding of its own', async () => {
  const file = writeProgram(() => {
    const http = require('node:http');
    const server = http.createServer((req, res) => req.url === '/health' && res.end()).listen(0, '127.0.0.1');
    const ask = (path) => http.get(`http://127.0.0.1:${server.address().port}${path}`, (res) => res.resume());
    const routes = new Set();
    require('node:diagnostics_channel').subscribe('socket-tracer:finding', ({ details: { route } }) => {
      if (route && routes.add(route).size === 2) process.exit();
    });
    setInterval(() => ['/health', '/invoice', '/report'].forEach(ask), 40);
  });
  const { findings } = await runTraced(file, { env: { SOCKET_TRACER_PATIENCE_MS: '120' } });
  const ofRule = findings.filter(({ rule }) => rule === 'unanswered-request');
  const routes = new Map(ofRule.map(({ fingerprint, details }) => [fingerprint, details.route]));
  expect([...routes.values()].sort()).toEqual(['GET /invoice', 'GET /report']);
});
