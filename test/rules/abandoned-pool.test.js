const { runTraced, writeProgram } = require('../support/run');
const { testRule } = require('./support/rule-tester');

testRule('abandoned-pool', {
  wrong: [
    {
      name: 'a new pool for each call',
      over: ['https', 'unix', 'fetch', 'undici7', 'http2', 'undici6-h2'],
      message: /5 or more (agents|dispatchers|HTTP\/2 sessions) made at one place were left with idle sockets to /,
      async program({ serve, newClient, repeat }) {
        const site = await serve((req, res) => res.end('ok'));
        await repeat(6, () => newClient(site).get()); // culprit
      },
    },
    {
      // As in fastify/fastify-reply-from#206.
      name: 'a gateway that makes an undici Pool for each request',
      async program({ http, serve, finish, repeat }) {
        const upstream = await serve((req, res) => res.end('ok'));
        const gateway = await serve(async (req, res) => {
          const pool = new (require('undici6').Pool)(upstream.origin, { connections: 10 }); // culprit
          (await pool.request({ method: 'GET', path: '/' })).body.pipe(res);
        });
        await repeat(6, () => finish(http.get(gateway)));
      },
    },
    {
      // As in AndyMik90/Aperant#2002.
      name: 'a getter that makes a new proxy dispatcher each time',
      async program({ net, serve, repeat }) {
        const { ProxyAgent, fetch } = require('undici6');
        const [site, proxy] = [await serve((req, res) => res.end('ok')), await serve()];
        proxy.server.on('connect', (req, socket) => {
          socket.write('HTTP/1.1 200 OK\r\n\r\n');
          socket.pipe(net.connect(site)).pipe(socket);
        });
        const getDispatcher = () => new ProxyAgent(proxy.origin); // culprit
        await repeat(6, async () => (await fetch(site.origin, { dispatcher: getDispatcher() })).text());
      },
    },
    {
      name: 'pools that are collected after their server has closed their idle sockets, without any patience',
      env: { SOCKET_TRACER_PATIENCE_MS: '600000', NODE_OPTIONS: '--expose-gc' },
      async program({ http, serve, finish, repeat, sleep }) {
        const site = await serve((req, res) => res.end());
        await repeat(6, () => finish(http.get({ ...site, agent: new http.Agent({ keepAlive: true }) }))); // culprit
        await sleep(1050);
        site.server.closeIdleConnections();
        setInterval(globalThis.gc, 200);
      },
    },
    {
      name: 'pools whose sockets expire before the patience runs out',
      async program({ http, serve, finish, repeat }) {
        const site = await serve((req, res) => res.end());
        const Agent = require('agentkeepalive');
        await repeat(6, () => finish(http.get({ ...site, agent: new Agent({ freeSocketTimeout: 60 }) }))); // culprit
      },
    },
    {
      name: 'a flood of pools, before the long patience',
      message: /5 or more agents/,
      async program({ http, serve, finish, repeat, outwait }) {
        const site = await serve((req, res) => res.end());
        const agents = [];
        await Promise.all(
          Array.from({ length: 110 }, (_, count) => {
            agents[count] = new http.Agent({ keepAlive: true }); // culprit
            return finish(http.get({ ...site, agent: agents[count] }));
          }),
        );
        await outwait(2.5);
        await repeat(110, (count) => agents[count].destroy());
      },
    },
  ],
  right: [
    {
      name: 'a shared session that is seldom used, and replaced each time that its server has closed it',
      over: ['http2'],
      async program({ serve, repeat, event, text, outwait }) {
        const site = await serve((req, res) => res.end('ok'));
        site.server.on('session', (session) => outwait(1.5).then(() => session.destroy()));
        await repeat(7, async () => {
          const session = require('node:http2').connect(site.origin);
          await text(session.request());
          await event(session, 'close');
        });
        await outwait(5);
      },
    },
    {
      name: 'a cached pool for each tenant, whose pauses grow beyond the long patience',
      async program({ http, serve, finish, repeat, outwait }) {
        const site = await serve((req, res) => res.end());
        const agents = [];
        const agentOf = (tenant) => (agents[tenant] ??= new http.Agent({ keepAlive: true }));
        for (const pause of [2, 5]) {
          await repeat(7, (tenant) => finish(http.get({ ...site, agent: agentOf(tenant) })));
          await outwait(pause);
        }
      },
    },
    {
      name: 'long-lived agents of one subclass, each made on a line of its own',
      async program({ http, serve, finish, outwait }) {
        const site = await serve((req, res) => res.end());
        class Pooled extends http.Agent {
          constructor() {
            super({ keepAlive: true });
          }
        }
        for (const agent of [new Pooled(), new Pooled(), new Pooled(), new Pooled(), new Pooled(), new Pooled()]) {
          await finish(http.get({ ...site, agent }));
        }
        await outwait(5);
      },
    },
    {
      name: 'a shared agent that is replaced now and then, and left to expire',
      async program({ http, serve, finish, repeat, outwait, sleep }) {
        const site = await serve((req, res) => res.end());
        await repeat(7, async () => {
          const agent = new http.Agent({ keepAlive: true, timeout: 60 });
          await repeat(5, () => finish(http.get({ ...site, agent }).on('error', () => {})));
          await sleep(60);
        });
        await outwait(5);
      },
    },
    {
      name: 'a shared pool that idles',
      over: ['http', 'http2'],
      async program({ serve, newClient }) {
        const client = newClient(await serve((req, res) => res.end()));
        await Promise.all(Array.from({ length: 8 }, () => client.get()));
      },
    },
    {
      name: 'short-lived pools that are closed',
      over: ['http', 'fetch', 'http2'],
      async program({ serve, newClient, repeat }) {
        const site = await serve((req, res) => res.end());
        await repeat(8, async () => {
          const client = newClient(site);
          await client.get();
          await client.close();
        });
      },
    },
    {
      name: 'agent: false, and agents without keep-alive',
      async program({ http, serve, finish, repeat }) {
        const site = await serve((req, res) => res.end());
        await repeat(16, (count) => finish(http.get({ ...site, agent: count % 2 === 0 && new http.Agent() })));
      },
    },
    {
      name: 'a pool for each of several servers',
      async program({ serve, newClient, repeat }) {
        await repeat(8, async () => newClient(await serve((req, res) => res.end())).get());
      },
    },
    {
      name: 'several pools from one line that are each used again and again',
      over: ['http', 'http2'],
      async program({ serve, newClient, repeat }) {
        const site = await serve((req, res) => res.end());
        const clients = Array.from({ length: 6 }, () => newClient(site));
        await repeat(4, () => Promise.all(clients.map((client) => client.get())));
      },
    },
  ],
});

test("a place stays one when another finding's source map shows that some of its frames are the compiler's", async () => {
  const program = async () => {
    const http = require('node:http');
    const { once } = require('node:events');
    const sleep = require('node:timers/promises').setTimeout;
    const server = http.createServer({ keepAliveTimeout: 60_000 }, (req, res) => res.end());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const call = async (isFaulty) => {
      if (isFaulty) new (require('node:net').Socket)().on('error', () => {}).write('early');
      const agent = new http.Agent({ keepAlive: true });
      const [response] = await once(http.get({ host: '127.0.0.1', port: server.address().port, agent }), 'response');
      await once(response.resume(), 'end');
    };
    for (let round = 0; round < 6; round++) {
      await call(round === 3);
      // Each pool is to be swept before the next is made, and the last to lie unused for the patience.
      await sleep(round < 5 ? 60 : 300);
    }
    process.exit();
  };
  const compilerOptions = { target: 'es2016', inlineSourceMap: true };
  const { outputText } = require('typescript').transpileModule(`(${program})();`, { compilerOptions });
  const { findings } = await runTraced(writeProgram(outputText), { env: { SOCKET_TRACER_PATIENCE_MS: '100' } });
  expect([...new Set(findings.map(({ rule }) => rule))]).toEqual(['write-before-connect', 'abandoned-pool']);
});
