const { HTTP1, HTTP2, testRule } = require('./support/rule-tester');

testRule('unconsumed-response', {
  wrong: [
    {
      name: 'ever more bodies that are left after their first chunk, beside a download by a slow viewer',
      async program({ http, serve, dial, repeat, outwait, large, huge }) {
        const site = await serve((req, res) => res.end(req.url === '/film' ? huge() : large));
        dial(site).write('GET /film HTTP/1.1\r\nHost: x\r\n\r\n');
        const sniff = () => http.get(site, (res) => res.on('data', () => res.pause())); // culprit
        await repeat(14, () => outwait(1, sniff()));
      },
    },
    {
      name: 'a body that is paused and forgotten, while an export waits for a slow viewer',
      async program({ http, serve, pair, stream, large, huge, ignore }) {
        const [viewer] = await pair();
        const rows = new stream.Readable({ read: () => rows.push(large) });
        stream.pipeline(rows, viewer, ignore);
        const site = await serve((req, res) => res.end(huge()));
        http.get(site, (res) => res.on('data', () => res.pause())); // culprit
      },
    },
    {
      name: 'a loop over a body that hangs, while a file is on its way to a slow viewer',
      over: ['http', 'fetch'],
      async program({ serve, newClient, pair, stream, huge, ignore }) {
        const [viewer] = await pair();
        const file = require('node:fs').createReadStream('/dev/zero');
        stream.pipeline(file, new stream.PassThrough(), viewer, ignore);
        const client = newClient(await serve((req, res) => res.end(huge())));
        const { body } = await client.request('/'); // culprit
        await (globalThis.reader = body[Symbol.asyncIterator]()).next();
      },
    },
    {
      // As in vercel/next.js#43493.
      name: 'a response of which only the status is used',
      over: [...HTTP1, ...HTTP2],
      message: /The 503 response to GET .*\/status has held its socket unread for \d+ ms/,
      async program({ serve, newClient, large }) {
        const site = await serve((req, res) => res.writeHead(503).end(large));
        await newClient(site).request('/status?token=secret'); // culprit
      },
    },
    {
      name: 'an event stream that nobody listens to',
      over: ['http', 'fetch'],
      async program({ serve, newClient }) {
        const site = await serve((req, res) => setInterval(() => res.write('data: tick\n\n'), 20));
        await newClient(site).request('/events'); // culprit
      },
    },
    {
      // As in nodejs/node#51162.
      name: 'a response that is collected unread, long before the patience runs out',
      message: /until it was garbage-collected/,
      env: { SOCKET_TRACER_PATIENCE_MS: '60000', NODE_OPTIONS: '--expose-gc' },
      async program({ serve, large }) {
        const site = await serve((req, res) => res.end(large));
        await fetch(site.origin); // culprit
        setInterval(globalThis.gc, 50);
      },
    },
    {
      name: 'a compressed body that is left',
      async program({ serve }) {
        const body = require('node:zlib').gzipSync(require('node:crypto').randomBytes(1024 * 1024));
        const site = await serve((req, res) => res.setHeader('content-encoding', 'gzip').end(body));
        globalThis.kept = await fetch(site.origin); // culprit
      },
    },
    {
      name: 'a body that is left after a redirect',
      async program({ serve, large }) {
        const site = await serve((req, res) =>
          req.url === '/' ? res.writeHead(302, { location: '/new' }).end() : res.end(large),
        );
        globalThis.kept = await fetch(site.origin); // culprit
      },
    },
    {
      name: 'a reader that takes the first chunk and leaves',
      async program({ serve, large }) {
        const site = await serve((req, res) => res.end(large));
        globalThis.kept = await fetch(site.origin); // culprit
        await globalThis.kept.body.getReader().read();
      },
    },
    {
      // As in http-party/node-http-proxy#1586.
      name: "a proxy's upstream response after its client has left",
      hint: /pipeline/,
      async program({ http, serve, huge, ignore }) {
        const upstream = await serve((req, res) => res.end(huge()));
        const proxy = await serve((req, res) => {
          http.get(upstream, (answer) => answer.pipe(res)); // culprit
        });
        http.get(proxy, (res) => res.on('error', ignore).destroy());
      },
    },
    {
      name: 'a body that is piped into a transform that nobody reads',
      async program({ http, serve, stream, large }) {
        const site = await serve((req, res) => res.end(large));
        http.get(site, (res) => res.pipe(new stream.PassThrough())); // culprit
      },
    },
    {
      name: 'an empty response that is never resumed, until the server gives up',
      message: /until the server closed the connection/,
      async program({ http, serve }) {
        const site = await serve((req, res) => res.writeHead(204).end());
        http.get(site, () => setTimeout(() => site.server.closeIdleConnections(), 130)); // culprit
      },
    },
    {
      name: 'responses that pile up, before the long patience is over',
      message: /keep piling up/,
      env: { SOCKET_TRACER_PATIENCE_MS: '400' },
      async program({ serve, newClient, repeat, outwait }) {
        const client = newClient(await serve((req, res) => res.end('ok')));
        await repeat(6, async () => {
          await client.request('/'); // culprit
          await outwait(1);
        });
      },
    },
    {
      name: 'a response that is left while later ones wait briefly and are read',
      async program({ serve, newClient, outwait }) {
        const client = newClient(await serve((req, res) => res.end('ok')));
        await client.request('/left'); // culprit
        setInterval(() => client.request('/read').then(({ read }) => outwait(0.5).then(read)), 100);
      },
    },
    {
      // As in node-fetch/node-fetch#1131.
      name: 'a copy of a body that holds up the other copy',
      message: /^One copy of the 200 response/,
      hint: /at the same time/,
      async program({ serve, newClient, stream, large }) {
        const { body } = await newClient(await serve((req, res) => res.end(large))).request('/');
        body.pipe(new stream.PassThrough()).resume();
        body.pipe(new stream.PassThrough()); // culprit
      },
      over: ['http', 'undici6', 'http2'],
    },
    {
      // As in nodejs/undici#3445.
      name: 'a response that is collected unread with its clone',
      message: /until it was garbage-collected/,
      env: { SOCKET_TRACER_PATIENCE_MS: '60000', NODE_OPTIONS: '--expose-gc' },
      async program({ serve, sleep, large }) {
        const site = await serve((req, res) => res.end(large));
        await fetch(site.origin).then((response) => sleep(100, response.clone()).then(() => response.ok)); // culprit
        setInterval(globalThis.gc, 50);
      },
    },
    {
      name: 'a clone that is kept when its original is cancelled',
      async program({ serve, large, ignore }) {
        const site = await serve((req, res) => res.end(large));
        const response = await fetch(site.origin); // culprit
        globalThis.kept = response.clone();
        response.body.cancel().catch(ignore);
      },
    },
    {
      name: 'an HTTP/2 request by its method and path, from a raw array where Node takes one',
      over: ['http2'],
      message: /response to POST .*\/orders/,
      async program({ serve, large }) {
        const session = require('node:http2').connect((await serve((req, res) => res.end(large))).origin);
        const headers = { accept: ':path', ':path': '/orders', ':method': 'POST' };
        const send = (given) => session.request(given).end(); // culprit
        try {
          send(Object.entries(headers).flat());
        } catch {
          send(headers);
        }
      },
    },
    {
      name: 'an event stream that trickles on after the client that it was piped to has left',
      hint: /pipe\(\) only lets go/,
      async program({ http, serve, once, ignore }) {
        const feed = await serve((req, res) => setInterval(() => res.write('data: 1\n\n'), 20));
        const relay = await serve((req, res) => http.get(feed, (events) => events.pipe(res))); // culprit
        const viewer = http.get(relay).on('error', ignore);
        await once(viewer, 'response');
        viewer.destroy();
      },
    },
    {
      name: 'a trickle of text whose reader pauses for good',
      async program({ http, serve }) {
        const feed = await serve((req, res) => setInterval(() => res.write('{}\n'), 20));
        http.get(feed, (res) => res.setEncoding('utf8').once('data', () => res.pause())); // culprit
      },
    },
    {
      name: 'a trickle into a transform that nobody reads',
      async program({ http, serve, stream }) {
        const feed = await serve((req, res) => setInterval(() => res.write('.'), 50));
        http.get(feed, (res) => res.pipe(new stream.PassThrough())); // culprit
      },
    },
  ],
  right: [
    {
      name: 'feeds that were joined one by one for a viewer who has paused',
      env: {},
      async program({ http, serve, dial, repeat, outwait, huge }) {
        const film = huge();
        const origin = await serve((req, res) => res.end(film));
        const relay = await serve((req, res) => {
          const join = () =>
            http.get(origin, (body) => {
              body.on('data', (chunk) => res.write(chunk) || body.pause());
              res.on('drain', () => body.resume());
            });
          repeat(6, () => outwait(1, join()));
        });
        dial(relay).write('GET / HTTP/1.1\r\nHost: x\r\n\r\n');
        await outwait(16);
      },
    },
    {
      name: 'a relay by hand for ever more viewers who have paused',
      env: {},
      async program({ http, serve, dial, repeat, outwait, huge }) {
        const film = huge();
        const origin = await serve((req, res) => res.end(film));
        const relay = await serve((req, res) =>
          http.get(origin, (body) => {
            body.on('data', (chunk) => res.write(chunk) || body.pause());
            res.on('drain', () => body.resume());
          }),
        );
        await repeat(7, () => outwait(1, dial(relay).write('GET / HTTP/1.1\r\nHost: x\r\n\r\n')));
        await outwait(9);
      },
    },
    {
      name: "a relay that pushes from 'data' into a stream of its own, for a viewer who has paused",
      env: {},
      async program({ http, serve, dial, stream, outwait, huge, ignore }) {
        const origin = await serve((req, res) => res.end(huge()));
        const relay = await serve((req, res) =>
          http.get(origin, (body) => {
            const adapter = new stream.Readable({ read: () => body.resume() });
            body.on('data', (chunk) => adapter.push(chunk) || body.pause());
            stream.pipeline(adapter, res, ignore);
          }),
        );
        dial(relay).write('GET / HTTP/1.1\r\nHost: x\r\n\r\n');
        await outwait(7);
      },
    },
    {
      name: 'responses that are read in turn, the last after twice the long patience',
      over: ['http', 'fetch'],
      env: {},
      async program({ serve, newClient, outwait, large }) {
        const client = newClient(await serve((req, res) => res.end(large)));
        for (const { read } of await Promise.all(Array.from({ length: 8 }, () => client.request('/')))) {
          await read();
          await outwait(1);
        }
      },
    },
    {
      name: 'a proxy that waits for a viewer who has paused',
      env: {},
      async program({ serve, dial, stream, outwait, huge, ignore }) {
        const origin = await serve((req, res) => res.end(huge()));
        const proxy = await serve(async (req, res) => {
          stream.pipeline(stream.Readable.fromWeb((await fetch(origin.origin)).body), res, ignore);
        });
        const viewer = dial(proxy);
        viewer.write('GET / HTTP/1.1\r\nHost: x\r\n\r\n');
        await outwait(8);
        viewer.destroy();
      },
    },
    {
      name: 'a reader that pauses and then cancels',
      over: ['http', 'fetch', 'http2'],
      async program({ serve, newClient, outwait, large }) {
        const abort = new AbortController();
        const client = newClient(await serve((req, res) => res.end(large)));
        const { body } = await client.request('/', { signal: abort.signal });
        await body[Symbol.asyncIterator]().next();
        await outwait(2);
        abort.abort();
      },
    },
    {
      name: 'a response that is read long after its server has closed the connection',
      env: { SOCKET_TRACER_PATIENCE_MS: '600' },
      async program({ serve, newClient, sleep }) {
        const site = await serve((req, res) => res.end('ok'));
        const { read } = await newClient(site).request('/');
        await sleep(650);
        site.server.closeIdleConnections();
        await sleep(1100);
        await read();
      },
    },
    {
      name: 'an unread response whose server closes at once',
      env: { SOCKET_TRACER_PATIENCE_MS: '60000' },
      async program({ http, serve, event }) {
        const site = await serve((req, res) => res.end('ok'));
        const { socket } = await event(http.get(site), 'response');
        site.server.close();
        await event(socket, 'close');
      },
    },
    {
      name: 'a slow reader',
      over: ['http', 'fetch', 'undici7', 'http2', 'undici6-h2'],
      async program({ serve, newClient, sleep, huge }) {
        const { body } = await newClient(await serve((req, res) => res.end(huge()))).request('/');
        let chunks = 0;
        for await (const chunk of body) if ((await sleep(20, chunk)) && ++chunks === 35) break;
      },
    },
    {
      name: 'a slow reader of a body that inflates a lot',
      over: ['http', 'fetch'],
      async program({ http, serve, once, sleep, large, over }) {
        const zlib = require('node:zlib');
        const packed = Buffer.concat(Array(500).fill(zlib.gzipSync(large)));
        const site = await serve((req, res) => res.setHeader('content-encoding', 'gzip').end(packed));
        const [res] = over === 'http' ? await once(http.get(site), 'response') : [];
        const body = res?.pipe(zlib.createGunzip()) ?? (await fetch(site.origin)).body;
        let chunks = 0;
        for await (const chunk of body) if ((await sleep(20, chunk)) && ++chunks === 40) break;
        res?.destroy();
      },
    },
    {
      name: 'a waiting reader with a silent server',
      over: ['http', 'fetch', 'undici6', 'http2'],
      async program({ serve, newClient, outwait }) {
        const site = await serve((req, res) => res.write('hello', () => outwait(5).then(() => res.end())));
        await newClient(site).get();
      },
    },
    {
      name: 'text() on a body that comes slowly',
      async program({ serve, outwait }) {
        const site = await serve((req, res) => res.write('hello', () => outwait(2).then(() => res.end())));
        const calls = [
          require('undici6')
            .request(site.origin)
            .then(({ body }) => body),
          fetch(site.origin),
        ];
        await Promise.all(calls.map(async (call) => (await call).text()));
      },
    },
    {
      name: 'a body that is discarded',
      over: ['http', 'fetch', 'http2'],
      async program({ serve, newClient, large }) {
        await (await newClient(await serve((req, res) => res.end(large))).request('/')).discard();
      },
    },
    {
      name: 'a complete response on a connection that closes with it',
      async program({ http, serve, once }) {
        await once(http.get({ ...(await serve((req, res) => res.end('ok'))), agent: false }), 'response');
      },
    },
    {
      name: 'a small body that the client has buffered whole',
      over: ['fetch', 'undici6'],
      async program({ serve, newClient }) {
        await newClient(await serve((req, res) => res.end('ok'))).request('/');
      },
    },
    {
      name: 'a reader that takes more than the patience over one chunk',
      over: ['http', 'fetch'],
      async program({ serve, newClient, outwait, large }) {
        const { body } = await newClient(await serve((req, res) => res.end(large))).request('/');
        let chunks = 0;
        for await (const chunk of body) await outwait(chunk && ++chunks === 1 ? 2 : 0);
      },
    },
    {
      name: 'a stream that the program closes unread',
      over: ['http2'],
      async program({ serve, newClient, large }) {
        (await newClient(await serve((req, res) => res.end(large))).request('/')).body.close();
      },
    },
    {
      name: 'a reader that takes a trickle more slowly than it comes',
      async program({ http, serve, once, outwait, repeat }) {
        const feed = await serve((req, res) => setInterval(() => res.write('data: 1\n\n'), 10));
        const [res] = await once(http.get(feed), 'response');
        await repeat(7, () => outwait(1, res.read(9)));
        res.destroy();
      },
    },
    {
      name: 'a trickle into a hash, which has no output before the end',
      async program({ http, serve, once, repeat, outwait }) {
        const site = await serve((req, res) => repeat(12, () => outwait(0.5, res.write('.'))).then(() => res.end()));
        const [res] = await once(http.get(site), 'response');
        await once(res.pipe(require('node:crypto').createHash('sha256')), 'finish');
      },
    },
    {
      name: 'a relay that writes each chunk by hand, for a viewer who has paused',
      env: {},
      async program({ http, serve, dial, once, outwait, huge }) {
        const origin = await serve((req, res) => res.end(huge()));
        const relay = await serve(async (req, res) => {
          const [body] = await once(http.get(origin), 'response');
          for await (const chunk of body) if (!res.write(chunk)) await once(res, 'drain');
        });
        dial(relay).write('GET / HTTP/1.1\r\nHost: x\r\n\r\n');
        await outwait(7);
      },
    },
  ],
});
