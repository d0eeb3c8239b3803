const { runTraced, writeProgram } = require('../support/run');
const { testRule } = require('./support/rule-tester');

testRule('double-release', {
  wrong: [
    {
      name: "a 'free' by hand for a socket that is idle",
      over: ['http', 'https'],
      message: /GET .*\/first released its socket a second time, while it is idle/,
      hint: /Do not emit 'free'/,
      async program({ serve, finish, over }) {
        const site = await serve((req, res) => res.end());
        const req = require(over).get({ ...site, path: '/first' }); // culprit
        await finish(req);
        req.socket.emit('free');
      },
    },
    {
      name: 'a request whose path is not a string',
      message: /GET .* released its socket a second time/,
      async program({ http, serve, finish }) {
        const site = await serve((req, res) => res.end());
        const req = http.get({ ...site, path: { toString: () => '/first' } }); // culprit
        await finish(req);
        req.socket.emit('free');
      },
    },
    {
      name: "a 'free' by hand under the next request",
      message: /while GET .*\/second owns it/,
      async program({ http, serve, finish, once, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const first = http.get(site); // culprit
        await finish(first);
        http.get({ ...site, path: '/second' }).on('error', ignore);
        await once(site.server, 'request');
        first.socket.emit('free');
      },
    },
    {
      name: "a 'free' by hand just before Node's own",
      async program({ http, serve, finish }) {
        const site = await serve((req, res) => res.end('ok'));
        const req = http.get(site); // culprit
        req.on('response', (res) => res.on('end', () => req.socket.emit('free')));
        await finish(req);
      },
    },
  ],
  right: [
    {
      name: "the 'free' of a new socket for a queued request",
      async program({ http, serve, finish }) {
        const site = await serve((req, res) => res.setHeader('connection', 'close').end());
        const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
        await Promise.all([1, 2, 3].map(() => finish(http.get({ ...site, agent }))));
      },
    },
    {
      name: "the 'free' of requests that were aborted before they used the socket",
      async program({ http, serve, finish, turn, ignore }) {
        const site = await serve((req, res) => res.end());
        const options = { ...site, agent: new http.Agent({ keepAlive: true, maxSockets: 1 }) };
        await finish(http.get(options));
        http.get(options).on('error', ignore).destroy();
        await turn();
        const running = http.get(options);
        http.get(options).on('error', ignore).destroy();
        await Promise.all([finish(running), finish(http.get(options))]);
      },
    },
    {
      name: "an agent that announces each socket it supplies with 'free'",
      async program({ http, net, serve, finish, repeat }) {
        const site = await serve((req, res) => res.end());
        class Warmed extends http.Agent {
          warm() {
            const options = { ...site };
            const socket = net.connect(options).on('free', () => this.emit('free', socket, options));
            socket.on('connect', () => socket.emit('free'));
          }
        }
        const agent = new Warmed({ keepAlive: true });
        agent.warm();
        await repeat(3, () => finish(http.get({ ...site, agent })));
      },
    },
  ],
});

test("names Node's own bug on a release that frees the socket twice, and is quiet on others", async () => {
  const program = writeProgram(() => {
    const http = require('node:http');
    const server = http.createServer((req, res) => res.end('early')).listen(0, '127.0.0.1');
    server.on('listening', () => {
      const headers = { 'content-length': 0 };
      const req = http.request({ host: '127.0.0.1', port: server.address().port, method: 'POST', headers });
      req.on('socket', (socket) => socket.on('free', () => console.log('free')));
      req.on('response', (res) => res.on('data', () => req.end()));
      req.on('close', () => setImmediate(() => server.close())).flushHeaders();
    });
  });
  const { stdout, findings } = await runTraced(program);
  const bug = { rule: 'double-release', nodeBug: { issue: expect.stringContaining('nodejs/node/issues/60001') } };
  expect(stdout).toMatch(/^(free\n){1,2}$/);
  expect(findings).toMatchObject(stdout === 'free\n' ? [] : [bug]);
});
