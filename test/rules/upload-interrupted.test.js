const { HTTP1, testRule } = require('./support/rule-tester');

testRule('upload-interrupted', {
  wrong: [
    {
      // As in anthropics/anthropic-sdk-typescript#395.
      name: 'a large body that a gateway cuts off without an answer',
      over: [...HTTP1, 'unix'],
      message: /while POST .*\/upload was sending its body(, after at most \d+)? of 16777216 bytes; no status arrived/,
      hint: /Expect: 100-continue|ask first with a HEAD/,
      async program({ serveRaw, newClient, huge, ignore }) {
        const site = await serveRaw((peer) => peer.once('data', () => peer.destroy()));
        await newClient(site).request('/upload', { method: 'POST', body: huge() }).catch(ignore); // culprit
      },
    },
    {
      // As in node-fetch/node-fetch#927.
      name: 'a streamed body whose server gives up halfway',
      over: ['http', 'fetch'],
      async program({ serveRaw, newClient, stream, large, ignore }) {
        const site = await serveRaw((peer) => peer.on('data', () => peer.bytesRead > 2e6 && peer.destroy()));
        const body = stream.Readable.from(Array(64).fill(large)).on('error', ignore);
        await newClient(site).request('/', { method: 'PUT', body }).catch(ignore); // culprit
      },
    },
    {
      name: 'an early status, followed by a reset',
      over: ['http', 'fetch'],
      message: /answered 413/,
      details: { status: 413 },
      async program({ serveRaw, newClient, stream, once, ignore }) {
        const site = await serveRaw();
        const body = new stream.PassThrough().on('error', ignore);
        body.write('first part');
        const answer = newClient(site).request('/', { method: 'PUT', body }); // culprit
        const [peer] = await once(site.server, 'connection');
        await once(peer, 'data');
        peer.write('HTTP/1.1 413 Too Large\r\nContent-Length: 100\r\n\r\n');
        const reading = (await answer).read();
        peer.resetAndDestroy();
        await reading.catch(ignore);
      },
    },
    {
      name: 'an early answer that is cut off before its announced trailers',
      message: /answered 422 .* conflict: "Connection: keep-alive", "connection: close"/,
      timeline: /response 422; .*response cut off before its announced trailers \(X-Reason\)/,
      async program({ http, serveRaw, once, ignore }) {
        const site = await serveRaw();
        const req = http.request({ ...site, method: 'PUT' }); // culprit
        req.on('error', ignore).write('first part');
        const [peer] = await once(site.server, 'connection');
        const head = 'Connection: keep-alive\r\nconnection: close\r\nTrailer: X-Reason\r\nTransfer-Encoding: chunked';
        peer.resume().write(`HTTP/1.1 422 Unprocessable\r\n${head}\r\n\r\n`);
        (await once(req, 'response'))[0].on('error', ignore).resume();
        peer.end();
      },
    },
    {
      name: 'a stream that the server resets',
      over: ['http2', 'undici6-h2'],
      async program({ serve, newClient, large, ignore }) {
        const site = await serve((req) => req.once('data', () => req.stream.destroy(new Error('too large'))));
        await newClient(site).request('/', { method: 'POST', body: large }).catch(ignore); // culprit
      },
    },
    {
      name: 'a session that the server drops',
      over: ['http2', 'undici7-h2'],
      async program({ serve, newClient, large, ignore }) {
        const site = await serve((req) => req.once('data', () => req.stream.session.destroy()));
        newClient(site).request('/', { method: 'POST', body: large }).catch(ignore); // culprit
      },
    },
    {
      name: 'a stream that the server cancels',
      over: ['http2', 'undici7-h2'],
      async program({ serve, newClient, large, ignore }) {
        const site = await serve((req) => req.once('data', () => req.stream.close(8)));
        newClient(site).request('/', { method: 'POST', body: large }).catch(ignore); // culprit
      },
    },
    {
      name: 'a large body that fails between small ones that pass',
      message: /No retry succeeded/,
      async program({ serve, newClient, huge, ignore }) {
        const site = await serve((req, res) => (req.headers['content-length'] > 10 ? req.socket.destroy() : res.end()));
        const client = newClient(site);
        await client.request('/', { method: 'PUT', body: huge() }).catch(ignore); // culprit
        await (await client.request('/', { method: 'PUT', body: 'small' })).read();
      },
    },
    {
      name: 'uploads that keep breaking, although each retry succeeds',
      message: /on 5 occasions/,
      async program({ serve, newClient, repeat, stream, large, ignore }) {
        let count = 0;
        const site = await serve((req, res) => {
          if (count++ % 2 === 0) req.socket.destroy();
          else req.resume().on('end', () => res.setHeader('connection', 'close').end());
        });
        const client = newClient(site);
        await repeat(5, async () => {
          const body = new stream.PassThrough();
          body.write(large);
          await client.request('/', { method: 'PUT', body }).catch(ignore); // culprit
          await (await client.request('/', { method: 'PUT', body: large })).read();
        });
      },
    },
    {
      name: 'a failure whose socket is collected while the finding waits for a retry',
      env: { NODE_OPTIONS: '--expose-gc', SOCKET_TRACER_PATIENCE_MS: '300' },
      async program({ http, serveRaw, event, sleep, huge, ignore }) {
        const site = await serveRaw((peer) => peer.once('data', () => peer.destroy()));
        async function fail() {
          const req = http.request({ ...site, method: 'PUT' }); // culprit
          const socket = new WeakRef(await event(req.on('error', ignore).end(huge()), 'socket'));
          await event(req, 'close');
          return socket;
        }
        const socket = await fail();
        let isReported = false;
        require('node:diagnostics_channel').subscribe('socket-tracer:finding', () => (isReported = true));
        while (socket.deref() && !isReported) await sleep(10).then(() => globalThis.gc());
        require('node:assert').ok(!isReported, 'the socket was kept until the finding came');
      },
    },
  ],
  right: [
    {
      name: "an upload that meets the shutdown of the program's own server",
      over: ['tcp', 'unix'],
      async program({ serve, http, huge, once }) {
        const site = await serve(() => site.server.close().closeAllConnections());
        await once(http.request({ ...site, method: 'PUT', path: '/teardown' }).end(huge()), 'error');
      },
    },
    {
      name: 'a redirect that closes the connection under the body',
      async program({ http, serveRaw, once, event, large, ignore }) {
        const site = await serveRaw();
        const req = http.request({ ...site, method: 'PUT', path: '/moved' }).on('error', ignore);
        req.write(large);
        const [peer] = await once(site.server, 'connection');
        peer.write('HTTP/1.1 307 Moved\r\nLocation: /new\r\nContent-Length: 5\r\n\r\n');
        (await once(req, 'response'))[0].resume();
        peer.resetAndDestroy();
        await event(req, 'close');
      },
    },
    {
      name: 'an upload that gets through after several failures, and slowly',
      over: ['http', 'fetch'],
      async program({ serve, newClient, outwait, huge, over }) {
        let failures = 6;
        const site = await serve(async (req, res) => {
          if (failures-- > 0) return req.socket.destroy();
          await outwait(5);
          req.resume().on('end', () => res.end());
        });
        const [client, body] = [newClient(site), huge()];
        const put = () => client.request(`/resumed/${over}?left=${failures}`, { method: 'PUT', body }).catch(put);
        await (await put()).read();
      },
    },
    {
      name: 'a close under a small body, and before the connection is made',
      async program({ http, serveRaw, event, large, ignore }) {
        const site = await serveRaw((peer) => peer.once('data', () => peer.resetAndDestroy()));
        const small = http.request({ ...site, method: 'POST', path: '/small' }).on('error', ignore);
        small.write('first part');
        await event(small, 'close');
        const early = http.request({ ...site, method: 'POST', path: '/early' }).on('error', ignore);
        early.on('socket', () => process.nextTick(() => site.server.close())).end(large);
        await event(early, 'close');
      },
    },
    {
      name: 'a stream that the program closes or destroys',
      over: ['http2'],
      async program({ serve, once, event, large, ignore }) {
        const site = await serve();
        const session = require('node:http2').connect(site.origin);
        for (const giveUp of [(stream) => stream.close(8), (stream) => stream.destroy(), () => session.destroy()]) {
          const stream = session.request({ ':method': 'PUT', ':path': '/given-up' }).on('error', ignore);
          stream.resume().write(large);
          const [req] = await once(site.server, 'request');
          req.resume();
          giveUp(stream);
          await event(stream, 'close');
        }
      },
    },
    {
      name: 'a deliberate abort',
      over: ['http', 'fetch', 'http2'],
      async program({ serve, newClient, huge, ignore }) {
        const abort = new AbortController();
        const site = await serve((req) => req.once('data', () => abort.abort()));
        await newClient(site).request('/', { method: 'PUT', body: huge(), signal: abort.signal }).catch(ignore);
      },
    },
    {
      name: 'a refused Expect: 100-continue',
      async program({ http, serve, finish }) {
        const site = await serve();
        site.server.on('checkContinue', (req, res) => res.writeHead(413, { connection: 'close' }).end());
        await finish(
          http.request({ ...site, method: 'PUT', headers: { expect: '100-continue', 'content-length': 1e9 } }),
        );
      },
    },
    {
      name: 'an early answer that arrives, on a connection that stays open',
      over: ['http', 'fetch', 'http2', 'undici7-h2'],
      async program({ serve, newClient, large }) {
        const site = await serve((req, res) => res.writeHead(401).end('no'));
        await (await newClient(site).request('/', { method: 'PUT', body: large })).read();
      },
    },
    {
      name: 'a server that dies after it has read the whole body',
      over: ['http', 'http2'],
      async program({ serve, newClient, large, ignore }) {
        const site = await serve((req) => req.resume().on('end', () => (req.stream?.session ?? req.socket).destroy()));
        newClient(site).request('/', { method: 'PUT', body: large }).catch(ignore);
        await new Promise((resolve) => site.server.on('request', (req) => req.on('end', resolve)));
      },
    },
  ],
});
