const { HTTP1, HTTP2, testRule } = require('./support/rule-tester');

testRule('stale-keep-alive', {
  wrong: [
    {
      name: "a request that is lost in a restart of the program's own server",
      async program({ serve, http, finish, sleep, once }) {
        const site = await serve((req, res) =>
          req.url === '/' ? res.end() : site.server.close().closeAllConnections(),
        );
        await finish(http.get(site));
        await sleep(60);
        await once(http.get({ ...site, path: '/lost' }), 'error'); // culprit
        site.server.listen(site.port, site.host);
      },
    },
    {
      // As in nodejs/undici#3492.
      name: 'a close that crosses the next request',
      over: [...HTTP1, 'unix'],
      message:
        /just as GET .*\/second reused a socket that had been idle for \d+ ms. It had announced "Keep-Alive: timeout=5"/,
      details: { serverLimitMs: 5000 },
      async program({ serve, newClient, sleep, ignore }) {
        const site = await serve((req, res) => (req.url === '/' ? res.end() : req.socket.destroy()));
        const client = newClient(site, { limit: 1 });
        await client.get();
        await sleep(60);
        await client.get('/second').catch(ignore); // culprit
      },
    },
    {
      // As in nodejs/node#47130.
      name: 'a server that closes after a response without saying so',
      hint: /dropped a connection in use|closes idle connections/,
      async program({ http, serveRaw, finish, ignore }) {
        const site = await serveRaw((peer) => {
          peer.once('data', () => peer.once('data', () => peer.end()).write('HTTP/1.1 204 OK\r\n\r\n'));
        });
        await finish(http.get(site));
        const req = http.request({ ...site, method: 'POST' }); // culprit
        req.on('error', ignore).end('{}');
      },
    },
    {
      name: 'headers that conflict, with their case and order and nothing private',
      over: ['http', 'fetch'],
      message: /conflict: "keep-alive: timeout=60", "KEEP-ALIVE: timeout=3"/,
      details: { serverLimitMs: 3000, rawHeaders: ['keep-alive', 'timeout=60', 'KEEP-ALIVE', 'timeout=3'] },
      async program({ serveRaw, newClient, sleep, ignore }) {
        const head = 'keep-alive: timeout=60\r\nSet-Cookie: id=secret\r\nKEEP-ALIVE: timeout=3';
        const site = await serveRaw((peer) => {
          peer.once('data', () =>
            peer.once('data', () => peer.resetAndDestroy()).write(`HTTP/1.1 204 OK\r\n${head}\r\n\r\n`),
          );
        });
        const client = newClient(site, { limit: 1 });
        await client.get();
        await sleep(60);
        await client.get().catch(ignore); // culprit
      },
    },
    {
      name: 'a socket whose last response ended with trailers',
      over: ['http', 'undici7'],
      timeline: /response 200; trailers: X-Checksum; released to the pool; acquired by GET \/second/,
      async program({ serve, newClient, sleep, ignore }) {
        const site = await serve((req, res) => {
          if (req.url !== '/') return req.socket.destroy();
          res.setHeader('Trailer', 'X-Checksum').addTrailers({ 'X-Checksum': 'secret' });
          res.write('body', () => res.end());
        });
        const client = newClient(site, { limit: 1 });
        await client.get();
        await sleep(60);
        await client.get('/second').catch(ignore); // culprit
      },
    },
    {
      // As in fauna/fauna-js#150.
      name: "a stream that crosses the server's GOAWAY",
      over: HTTP2,
      async program({ serve, newClient, sleep, ignore }) {
        let session;
        const site = await serve((req, res) => {
          if (session) return;
          session = req.stream.session;
          res.end();
        });
        const client = newClient(site, { limit: 1 });
        await client.get();
        await sleep(60);
        client.get().catch(ignore); // culprit
        session.destroy();
      },
    },
    {
      name: 'closes that keep coming, although each retry succeeds',
      over: ['http', 'fetch'],
      message: /on 3 occasions/,
      async program({ serveRaw, newClient, repeat, sleep }) {
        const site = await serveRaw((peer) => {
          peer.once('data', () => peer.once('data', () => peer.resetAndDestroy()).write('HTTP/1.1 204 OK\r\n\r\n'));
        });
        const client = newClient(site, { limit: 1 });
        await repeat(4, async () => {
          await client.get().catch(() => client.get()); // culprit
          await sleep(60);
        });
      },
    },
    {
      name: 'a failed poll, whose next round is no retry',
      message: /No retry succeeded/,
      async program({ serveRaw, newClient, repeat, sleep, ignore }) {
        const site = await serveRaw((peer) => {
          peer.once('data', () => peer.once('data', () => peer.resetAndDestroy()).write('HTTP/1.1 204 OK\r\n\r\n'));
        });
        const client = newClient(site, { limit: 1 });
        await repeat(3, async (round) => {
          if (round > 0) await sleep(800);
          await client.get().catch(ignore); // culprit
        });
      },
      env: { SOCKET_TRACER_PATIENCE_MS: '300' },
    },
    {
      name: 'a failure that the same request to another server follows',
      over: ['http', 'fetch'],
      async program({ serve, newClient, sleep, ignore }) {
        const failing = newClient(await serve((req, res) => (req.url === '/' ? res.end() : req.socket.destroy())));
        const other = newClient(await serve((req, res) => res.end()));
        await failing.get();
        await sleep(60);
        await failing.get('/status').catch(ignore); // culprit
        await other.get('/status');
      },
    },
    {
      name: 'a failure that only another request follows',
      async program({ serve, newClient, sleep, ignore }) {
        const site = await serve((req, res) => (req.url === '/?page=2' ? req.socket.destroy() : res.end()));
        const client = newClient(site, { limit: 1 });
        await client.get('/?page=1');
        await sleep(60);
        await client.get('/?page=2').catch(ignore); // culprit
        await client.get('/?page=3');
      },
    },
    {
      name: 'a close over the unframed body of the request before',
      message: /^DELETE .*\/cart sent a body with no Content-Length/,
      async program({ http, serveRaw, finish, ignore }) {
        const site = await serveRaw((peer) => {
          peer.once('data', () => peer.once('data', () => peer.destroy()).write('HTTP/1.1 204 OK\r\n\r\n'));
        });
        await finish(http.request({ ...site, method: 'DELETE', path: '/cart' }).end('{}')); // culprit
        http.get(site).on('error', ignore);
      },
    },
    {
      name: "a close at the server's announced limit",
      hint: /^Set the agent's timeout option below the server's limit of 2000 ms\. If it is already, look for a blocked event loop/,
      async program({ serveRaw, newClient, ignore }) {
        const answer = 'HTTP/1.1 204 OK\r\nKeep-Alive: timeout=2\r\n\r\n';
        const site = await serveRaw((peer) =>
          peer.once('data', () => peer.once('data', () => peer.end()).write(answer)),
        );
        const client = newClient(site, { limit: 1 });
        await client.get();
        await new Promise((resolve) => setImmediate(resolve));
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1700);
        await client.get().catch(ignore); // culprit
      },
    },
    {
      name: 'a close at the second of two announced limits',
      hint: /below the server's limit of 1000 ms\. Clients read only the first Keep-Alive header/,
      async program({ serveRaw, newClient, sleep, ignore }) {
        const answer = 'HTTP/1.1 204 OK\r\nKeep-Alive: timeout=60\r\nKeep-Alive: timeout=1\r\n\r\n';
        const site = await serveRaw((peer) =>
          peer.once('data', () => peer.once('data', () => peer.end()).write(answer)),
        );
        const client = newClient(site, { limit: 1 });
        await client.get();
        await sleep(850);
        await client.get().catch(ignore); // culprit
      },
    },
    {
      name: 'a large upload on a socket that has idled for long',
      message: /just as PUT .*\/film reused a socket that had been idle/,
      async program({ serveRaw, newClient, sleep, large, ignore }) {
        const site = await serveRaw((peer) => {
          peer.once('data', () => peer.once('data', () => peer.resetAndDestroy()).write('HTTP/1.1 204 OK\r\n\r\n'));
        });
        const client = newClient(site, { limit: 1 });
        await client.get();
        await sleep(300);
        await client.request('/film', { method: 'PUT', body: large }).catch(ignore); // culprit
      },
    },
  ],
  right: [
    {
      name: 'a server that has read the request, and fails over it',
      over: ['http', 'fetch'],
      env: {},
      async program({ serve, newClient, sleep, outwait, ignore }) {
        const site = await serve((req, res) =>
          req.url === '/' ? res.end() : setTimeout(() => req.socket.destroy(), 150),
        );
        const client = newClient(site, { limit: 1 });
        await client.get();
        await sleep(20);
        await client.get();
        await sleep(60);
        await client.get('/charge').catch(ignore);
        await outwait(5);
      },
    },
    {
      name: "a request that meets the shutdown of the program's own server",
      over: ['http', 'fetch'],
      async program({ serve, newClient, sleep, ignore }) {
        const site = await serve((req, res) =>
          req.url === '/' ? res.end() : site.server.close().closeAllConnections(),
        );
        const client = newClient(site, { limit: 1 });
        await client.get();
        await sleep(60);
        await client.get('/teardown').catch(ignore);
      },
    },
    {
      name: 'a restart that cuts many sockets, with retries after a pause',
      over: ['http', 'fetch', 'undici7'],
      async program({ serve, newClient, sleep, over }) {
        const served = new Set();
        let restarted = false;
        const site = await serve((req, res) => {
          if (!restarted) served.add(req.socket);
          else if (served.has(req.socket)) return req.socket.destroy();
          res.end();
        });
        const client = newClient(site);
        const get = (path) => client.get(path).catch(() => sleep(30).then(() => get(path)));
        const round = () => Promise.all([1, 2, 3, 4, 5, 6].map((id) => get(`/restart/${over}/${id}`)));
        await round();
        await sleep(60);
        restarted = true;
        await round();
      },
    },
    {
      name: 'a peer that drops half of its requests, on new connections too',
      over: ['http', 'fetch'],
      async program({ serve, newClient, repeat, outwait, ignore }) {
        let requests = 0;
        const site = await serve((req, res) => ([2, 4, 5].includes(requests++ % 6) ? req.socket.destroy() : res.end()));
        const client = newClient(site, { limit: 1 });
        await repeat(18, async (item) => outwait(0.5, await client.get(`/items/${item}`).catch(ignore)));
      },
    },
    {
      name: 'an idle socket that closes with no request on it',
      over: ['http', 'fetch'],
      async program({ serve, newClient, outwait }) {
        const site = await serve((req, res) => res.end());
        const client = newClient(site, { limit: 1 });
        await client.get();
        site.server.closeIdleConnections();
        await outwait(0.5);
        await client.get();
      },
    },
    {
      name: 'a local abort on a reused socket',
      over: ['http', 'fetch', 'http2'],
      async program({ serve, newClient, sleep, ignore }) {
        const abort = new AbortController();
        const client = newClient(await serve((req, res) => (req.url === '/' ? res.end() : abort.abort())), {
          limit: 1,
        });
        await client.get();
        await sleep(10);
        await client.request('/never', { signal: abort.signal }).catch(ignore);
      },
    },
    {
      name: 'a close long after the request was sent',
      async program({ serve, newClient, ignore }) {
        const start = Date.now();
        const site = await serve((req, res) => {
          if (req.url === '/') res.end();
          // The rule allows for the time that connecting took, which is long on a busy machine.
          else setTimeout(() => req.socket.destroy(), 300 + 2 * (Date.now() - start));
        });
        const client = newClient(site, { limit: 1 });
        await client.get();
        await client.get('/crash').catch(ignore);
      },
    },
    {
      name: 'a close on a new socket, and one in the middle of a response',
      over: ['http', 'fetch'],
      async program({ serve, newClient, ignore }) {
        const site = await serve((req, res) => {
          if (req.url === '/') res.end();
          else if (req.url === '/half') res.write('half', () => req.socket.destroy());
          else req.socket.destroy();
        });
        const client = newClient(site, { limit: 1 });
        for (const path of ['/none', '/', '/half']) await client.get(path).catch(ignore);
      },
    },
  ],
});
