const { testRule } = require('./support/rule-tester');

testRule('use-after-release', {
  wrong: [
    {
      name: 'a write to a socket that is idle in its pool',
      over: ['http', 'https'],
      message: /write\(\) on a socket that went back to its pool \d+ ms ago/,
      timeline: /acquired by GET \/; .*response 200; released to the pool; write, 2 bytes/,
      async program({ serve, finish, over }) {
        const req = require(over).get(await serve((req, res) => res.end()));
        await finish(req);
        req.socket.write('\r\n'); // culprit
      },
    },
    {
      name: 'a write through a kept reference while the next request awaits its answer',
      message: /write\(\) on the socket that GET .*\/next now owns/,
      async program({ http, serve, finish, once, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const first = http.get(site);
        await finish(first);
        http.get({ ...site, path: '/next' }).on('error', ignore);
        await once(site.server, 'request');
        first.socket.write('\r\n'); // culprit
      },
    },
    {
      // As in axios/axios#6113.
      name: "a finished request's timeout listener that ends the next request",
      over: ['http', 'https'],
      message: /'timeout' listener of the finished GET .* called destroy\(\)/,
      async program({ serve, finish, ignore, over }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const first = require(over).get(site);
        first.on('socket', (socket) => {
          socket.on('timeout', () => socket.destroy()); // culprit
        });
        await finish(first);
        require(over)
          .get({ ...site, path: '/slow', timeout: 20 })
          .on('error', ignore);
      },
    },
    {
      // follow-redirects does this.
      name: "the socket's own destroy as a finished request's timeout listener",
      over: ['http', 'https'],
      message: /'timeout' listener of the finished GET .* called destroy\(\)/,
      async program({ serve, finish, ignore, over }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const first = require(over).get(site);
        first.on('socket', (socket) => {
          socket.on('timeout', over === 'http' ? socket.destroy : socket.destroy.bind(socket)); // culprit
        });
        await finish(first);
        require(over)
          .get({ ...site, path: '/slow', timeout: 20 })
          .on('error', ignore);
      },
    },
    {
      name: 'a deadline that was set beside the request and never cleared',
      message: /timer of the finished GET .*\/ called destroy\(\) on the socket that GET .*\/slow now owns/,
      async program({ http, serve, finish, once, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        let late = false;
        await new Promise((resolve) =>
          setImmediate(() => {
            const first = http.get(site).on('socket', ignore);
            setInterval(() => late && first.socket.destroy(), 10); // culprit
            resolve(finish(first));
          }),
        );
        http.get({ ...site, path: '/slow' }).on('error', ignore);
        await once(site.server, 'request');
        late = true;
      },
    },
    {
      name: "a timer from the 'response' callback that ends the socket",
      async program({ http, serve, finish, once, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        let late = false;
        const first = http.get(site, ({ socket }) => {
          setInterval(() => late && socket.end(), 10); // culprit
        });
        await finish(first);
        http.get({ ...site, path: '/slow' }).on('error', ignore);
        await once(site.server, 'request');
        late = true;
      },
    },
    {
      name: "a clean-up on the response's 'close' that hits the next request in the queue",
      over: ['http', 'https'],
      message: /clean-up of the finished GET .*\/first called destroy\(\) on the socket that GET .*\/next now owns/,
      hint: /req\.destroy\(\)/,
      async program({ serve, over, ignore, tlsClient }) {
        const site = await serve((req, res) => req.url === '/first' && res.end());
        const agent = new (require(over).Agent)({ keepAlive: true, maxSockets: 1, ...tlsClient });
        require(over).get({ ...site, agent, path: '/first' }, (res) => {
          const { socket } = res;
          res.resume().on('close', () => socket.destroy()); // culprit
        });
        require(over)
          .get({ ...site, agent, path: '/next' })
          .on('error', ignore);
      },
    },
    {
      name: 'a finally block that ends the socket after the body has been read',
      async program({ http, serve, once, ignore }) {
        const site = await serve((req, res) => req.url === '/first' && res.end('ok'));
        const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
        const first = http.get({ ...site, agent, path: '/first' });
        http.get({ ...site, agent, path: '/next' }).on('error', ignore);
        const [res] = await once(first, 'response');
        try {
          for await (const chunk of res) ignore(chunk);
        } finally {
          first.socket.end(); // culprit
        }
      },
    },
    {
      // As in sindresorhus/timed-out#12.
      name: 'an inactivity limit that was set on the socket instead of the request',
      message: /'timeout' listener of the finished GET .* called destroy\(\)/,
      async program({ http, serve, finish, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const first = http.get(site).on('socket', (socket) => {
          // When the report was made, abort() on a finished request still destroyed its socket.
          const giveUp = () => socket.destroy(); // culprit
          socket.on('connect', () => socket.setTimeout(60_000, giveUp));
        });
        await finish(first);
        await event(
          http
            .get({ ...site, path: '/slow' })
            .setTimeout(20)
            .on('error', ignore),
          'close',
        );
      },
    },
    {
      name: "a finished request's abort listener that ends the next request",
      message: /abort listener of the finished GET .*\/ called destroy\(\) on the socket that GET .*\/slow now owns/,
      async program({ http, serve, finish, once, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const abort = new AbortController();
        const first = http.get(site).on('socket', (socket) => {
          abort.signal.addEventListener('abort', () => socket.destroy()); // culprit
        });
        await finish(first);
        http.get({ ...site, path: '/slow' }).on('error', ignore);
        await once(site.server, 'request');
        abort.abort();
      },
    },
    {
      name: 'the older of two nameless listeners, where the newer belongs to the present request',
      message: /'timeout' listener of the finished GET .*\/ called destroy\(\)/,
      async program({ http, serve, finish, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const first = http.get(site).on('socket', (socket) => {
          socket.on('timeout', () => socket.destroy()); // culprit
        });
        await finish(first);
        const slow = http.get({ ...site, path: '/slow', timeout: 20 }).on('error', ignore);
        slow.on('socket', (socket) => socket.on('timeout', () => {}));
      },
    },
  ],
  right: [
    {
      name: "a job's deadline that cuts off whichever request is under way",
      async program({ http, serve, finish, once, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const agent = new http.Agent({ keepAlive: true });
        let current = http.get({ ...site, agent }).on('socket', ignore);
        const first = finish(current);
        await once(site.server, 'request');
        setInterval(() => current.path === '/slow' && current.socket?.destroy(), 20);
        await first;
        await event((current = http.get({ ...site, agent, path: '/slow' }).on('error', ignore)), 'close');
      },
    },
    {
      name: 'an inactivity limit that is set up once for each connection',
      async program({ http, serve, finish, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const agent = new http.Agent({ keepAlive: true, timeout: 400 });
        const guard = (socket) => socket.on('timeout', () => socket.destroy());
        await finish(http.get({ ...site, agent }).on('socket', guard));
        await event(http.get({ ...site, agent, path: '/slow' }).on('error', ignore), 'close');
      },
    },
    {
      name: "a queued request that is given up from the previous one's 'close'",
      async program({ http, serve, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
        http.get({ ...site, agent }, (res) => res.resume().on('close', () => next.destroy()));
        const next = http.get({ ...site, agent, path: '/slow' }).on('error', ignore);
        await event(next, 'close');
      },
    },
    {
      name: "the pool's own housekeeping",
      async program({ serve, http, finish, event }) {
        const site = await serve((req, res) => res.end());
        const agent = new (require('agentkeepalive'))({ freeSocketTimeout: 30 });
        await finish(http.get({ ...site, agent }));
        const last = http.get({ ...site, agent });
        await finish(last);
        if (!last.socket.destroyed) await event(last.socket, 'close');
      },
    },
    {
      name: "an agent's limit on the life of its sockets",
      async program({ http, net, serve, finish, once, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const agent = new http.Agent({ keepAlive: true });
        let expired = false;
        agent.createConnection = (options) => {
          const socket = net.connect(options);
          const watch = () => setInterval(() => expired && socket.destroy(), 10);
          watch();
          return socket.on('connect', watch);
        };
        await finish(http.get({ ...site, agent }));
        const slow = http.get({ ...site, agent, path: '/slow' }).on('error', ignore);
        await once(site.server, 'request');
        expired = true;
        await event(slow, 'close');
      },
    },
    {
      name: "a request's own deadline on a reused socket, also after a wait in the queue",
      async program({ http, serve, finish, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
        function giveUp() {
          const req = http.get({ ...site, agent, path: '/slow' }).on('error', ignore);
          const timer = setInterval(() => req.socket?.destroy(), 20);
          return event(req, 'close').then(() => clearInterval(timer));
        }
        await finish(http.get({ ...site, agent }));
        await giveUp();
        await Promise.all([finish(http.get({ ...site, agent })), giveUp()]);
      },
    },
    {
      name: 'leftover listeners that do nothing, or count bytes',
      async program({ http, serve, finish, ignore }) {
        const site = await serve((req, res) => setTimeout(() => res.end('ok'), 30));
        const total = { bytes: 0 };
        const meter = (socket) => socket.on('timeout', ignore).on('data', (chunk) => (total.bytes += chunk.length));
        await finish(http.get(site).on('socket', meter));
        await finish(http.get({ ...site, timeout: 5 }));
      },
    },
    {
      name: 'calls on a destroyed socket',
      async program({ http, serve, finish, event }) {
        const agent = new http.Agent({ keepAlive: true });
        const req = http.get({ ...(await serve((req, res) => res.end())), agent });
        await finish(req);
        agent.destroy();
        await event(req.socket, 'close');
        req.socket.end().destroy();
      },
    },
    {
      name: 'sockets that left the pool by an upgrade or a CONNECT',
      async program({ http, serve, finish, once }) {
        const site = await serve((req, res) => res.end());
        const accept = (head) => (req, socket) => socket.write(`HTTP/1.1 ${head}\r\n\r\n`) && socket.pipe(socket);
        site.server.on('upgrade', accept('101 Switching\r\nConnection: upgrade\r\nUpgrade: echo'));
        site.server.on('connect', accept('200 OK'));
        const ways = {
          upgrade: { headers: { connection: 'upgrade', upgrade: 'echo' } },
          connect: { method: 'CONNECT' },
        };
        for (const [name, options] of Object.entries(ways)) {
          await finish(http.get(site));
          const [, socket] = await once(http.request({ ...site, ...options }).end(), name);
          socket.write('ping');
          await once(socket, 'data');
        }
      },
    },
    {
      name: "the deadline of a request that was made in the previous one's 'response' callback",
      async program({ http, serve, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
        await new Promise((resolve) => {
          http.get({ ...site, agent }, (res) => {
            res.resume();
            const next = http.get({ ...site, agent, path: '/slow' }).on('error', ignore);
            setInterval(() => next.socket?.destroy(), 20);
            resolve(event(next, 'close'));
          });
        });
      },
    },
    {
      name: 'a shutdown timer that was set during an earlier request',
      async program({ http, serve, finish, once, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const agent = new http.Agent({ keepAlive: true });
        let due = false;
        const first = http.get({ ...site, agent });
        setInterval(
          () =>
            due &&
            Object.values(agent.sockets)
              .flat()
              .forEach((socket) => socket.destroy()),
          10,
        );
        await finish(first);
        const slow = http.get({ ...site, agent, path: '/slow' }).on('error', ignore);
        await once(site.server, 'request');
        due = true;
        await event(slow, 'close');
      },
    },
    {
      name: "the present request's own nameless listener, beside an older one that does nothing",
      async program({ http, serve, finish, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const agent = new http.Agent({ keepAlive: true });
        await finish(http.get({ ...site, agent }).on('socket', (socket) => socket.on('timeout', () => {})));
        const slow = http.get({ ...site, agent, path: '/slow', timeout: 20 }).on('error', ignore);
        slow.on('socket', (socket) => socket.on('timeout', () => socket.destroy()));
        await event(slow, 'close');
      },
    },
    {
      name: "the present request's own abort listener on a reused socket",
      env: {},
      async program({ http, serve, finish, once, event, ignore }) {
        const site = await serve((req, res) => req.url === '/' && res.end());
        const abort = new AbortController();
        await finish(http.get(site).on('socket', ignore));
        const slow = http.get({ ...site, path: '/slow' }).on('error', ignore);
        slow.on('socket', (socket) => abort.signal.addEventListener('abort', () => socket.destroy()));
        await once(site.server, 'request');
        abort.abort();
        await event(slow, 'close');
      },
    },
  ],
});
