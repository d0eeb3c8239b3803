const { testRule } = require('./support/rule-tester');

testRule('unsolicited-data', {
  wrong: [
    {
      // As in nodejs/node#24580.
      name: 'a 204 with a body',
      over: ['http', 'undici7'],
      hint: /have no body/,
      async program({ serveRaw, newClient, ignore }) {
        const answer = 'HTTP/1.1 204 No Content\r\nContent-Length: 2\r\n\r\n{}';
        const site = await serveRaw((peer) => peer.on('error', ignore).on('data', () => peer.write(answer)));
        await newClient(site).get().catch(ignore); // culprit
      },
    },
    {
      // As in nodejs/http-parser#341.
      name: 'a body that is longer than its Content-Length',
      over: ['https', 'unix', 'fetch', 'undici7'],
      message: /after the end of the 200 response to GET .*, which said "Content-Length: 2"/,
      async program({ serve, newClient, ignore }) {
        const site = await serve((req, res) => res.setHeader('Content-Length', 2).end('too long'));
        await newClient(site).get().catch(ignore); // culprit
      },
    },
    {
      // As in request/request#2248.
      name: 'the same on a connection that closes with the response',
      async program({ serve, newClient, ignore }) {
        const site = await serve((req, res) =>
          res.writeHead(200, { 'Content-Length': 2, Connection: 'close' }).end('too long'),
        );
        await newClient(site).get().catch(ignore); // culprit
      },
    },
    {
      name: 'a second response that arrives while the socket is idle',
      over: ['http', 'https', 'fetch', 'undici6'],
      message: /^(\d+|More) bytes arrived/,
      async program({ serveRaw, newClient, turn, ignore }) {
        const answer = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
        let server;
        const site = await serveRaw((peer) => (server = peer.on('error', ignore).on('data', () => peer.write(answer))));
        await newClient(site).get(); // culprit
        await turn();
        server.write(answer);
      },
    },
    {
      name: 'two responses in one packet',
      over: ['http', 'fetch'],
      async program({ serveRaw, newClient, ignore }) {
        const answer = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
        const site = await serveRaw((peer) => peer.on('error', ignore).on('data', () => peer.write(answer + answer)));
        await newClient(site).get().catch(ignore); // culprit
      },
    },
    {
      name: 'a surplus that runs into the next request',
      over: ['http', 'undici6'],
      async program({ serveRaw, newClient, turn, ignore }) {
        const answers = ['HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok', 'the rest'];
        const site = await serveRaw((peer) => peer.on('error', ignore).on('data', () => peer.write(answers.shift())));
        const client = newClient(site, { limit: 1 });
        await client.get('/first'); // culprit
        await turn();
        await client.get('/second').catch(ignore);
      },
    },
    {
      name: "the server's complaint about an unframed body",
      message: /^GET .*\/search sent a body with no Content-Length/,
      async program({ http, serveRaw, finish, once }) {
        const site = await serveRaw();
        const done = finish(http.request({ ...site, path: '/search' }).end('{}')); // culprit
        const [peer] = await once(site.server, 'connection');
        peer.resume().write('HTTP/1.1 204 OK\r\n\r\n');
        await done;
        peer.end('HTTP/1.1 400 Bad Request\r\n\r\n');
      },
    },
    {
      name: 'our own request, whose length counts characters',
      over: ['http', 'https'],
      message: /The request POST \/users declared a Content-Length of 5, and sent 7 bytes/,
      hint: /Buffer\.byteLength\(\)/,
      async program({ serve, over, ignore }) {
        const site = await serve((req, res) => req.resume().on('end', () => res.end()));
        const options = { ...site, method: 'POST', path: '/users', headers: { 'content-length': 5 } };
        require(`node:${over}`).request(options).on('error', ignore).end('Grüße'); // culprit
      },
    },
    {
      name: "our own request behind a preamble, from a client that listens for 'socket'",
      over: ['http', 'https'],
      details: { declaredBytes: 5, sentBytes: 7 },
      async program({ serve, over, ignore }) {
        const site = await serve((req, res) => req.resume().on('end', () => res.end()));
        const req = require(over).request({ ...site, method: 'POST', headers: { 'content-length': 5 } }); // culprit
        req.on('socket', (socket) => socket.write('\r\n')).on('error', ignore);
        req.end('Grüße');
      },
    },
    {
      // http-proxy-agent 7 does this after Expect: 100-continue.
      name: 'a head that an agent sends twice, on a socket that an earlier request has listened for',
      details: { declaredBytes: 2 },
      async program({ http, serve, finish, ignore }) {
        const site = await serve((req, res) => req.resume().on('end', () => res.end()));
        await finish(http.get(site).on('socket', ignore));
        const req = http.request({ ...site, method: 'POST', headers: { 'content-length': 2 } }); // culprit
        req.on('error', ignore).flushHeaders();
        Object.assign(req, { _header: null, _headerSent: false, path: '/again' }).end('ok');
      },
    },
    {
      name: 'our own response, whose length counts characters',
      details: { declaredBytes: 5, sentBytes: 7 },
      async program({ net, serve }) {
        const site = await serve((req, res) => res.setHeader('content-length', 5).end('Grüße')); // culprit
        net.connect(site.port, site.host).resume().write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
      },
    },
    {
      name: 'our own response, inflated and piped under its compressed length',
      details: { declaredBytes: 100, sentBytes: 1048576 },
      async program({ net, serve, stream, large }) {
        const inflated = stream.Readable.from([large]);
        const site = await serve((req, res) => inflated.pipe(res.writeHead(200, { 'content-length': 100 }))); // culprit
        net.connect(site.port, site.host).resume().write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
      },
    },
  ],
  right: [
    {
      name: 'a 408 with which a server closes an idle connection',
      over: ['fetch', 'undici6'],
      async program({ serveRaw, newClient, event, turn, ignore }) {
        let server;
        const site = await serveRaw((peer) => {
          server = peer.on('error', ignore).on('data', () => peer.write('HTTP/1.1 204 OK\r\n\r\n'));
        });
        await newClient(site).get();
        await turn();
        await event(server.end('HTTP/1.1 408 Request Time-out\r\nConnection: close\r\n\r\n'), 'close');
      },
    },
    {
      name: 'informational responses and trailers',
      over: ['http', 'fetch'],
      async program({ serve, newClient, repeat }) {
        const site = await serve((req, res) => {
          res.writeEarlyHints({ link: '</style.css>; rel=preload' });
          res.addTrailers({ 'x-checksum': '1' });
          res.write('body', () => res.end());
        });
        const client = newClient(site, { limit: 1 });
        await repeat(3, () => client.get());
      },
    },
    {
      name: 'an upgrade of a socket that has served requests',
      over: ['undici6', 'undici7'],
      async program({ serve, once, over }) {
        const site = await serve((req, res) => res.end());
        const head = 'HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n';
        site.server.on('upgrade', (req, socket) => socket.write(head) && socket.pipe(socket));
        const client = new (require(over === 'undici6' ? over : 'undici').Client)(site.origin);
        await (await client.request({ method: 'GET', path: '/' })).body.dump();
        const { socket } = await client.upgrade({ path: '/', protocol: 'echo' });
        socket.write('ping');
        await once(socket, 'data');
      },
    },
    {
      name: "HTTP/2's own frames on an idle session",
      over: ['http2', 'undici7-h2'],
      async program({ serve, newClient }) {
        let session;
        await newClient(await serve((req, res) => (session = req.stream.session) && res.end())).get();
        await new Promise((resolve) => session.ping(resolve));
        session.close();
      },
    },
    {
      name: 'right lengths behind a preamble, and under a head that is not ASCII',
      async program({ http, net, serve, finish }) {
        const headers = { 'content-length': 2, 'x-name': 'Zoë' };
        const site = await serve((req, res) => res.writeHead(200, headers).write('ok', () => res.end()));
        const post = (options) => http.request({ ...site, method: 'POST', headers, ...options });
        const agent = new http.Agent();
        agent.createConnection = (options) => {
          const socket = net.connect(options);
          socket.write('\r\n');
          return socket;
        };
        await finish(post({ agent }).end('ok'));
        await finish(post({}).end('ok'));
        await finish(
          post({})
            .on('socket', (socket) => socket.write('\r\n'))
            .end('ok'),
        );
      },
    },
  ],
});
