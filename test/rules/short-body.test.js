const { testRule } = require('./support/rule-tester');

testRule('short-body', {
  wrong: [
    {
      name: 'a response that keeps the length of a longer body',
      over: ['http', 'https', 'unix'],
      message: /The response to GET \/user declared a Content-Length of 20, and was ended after 7 bytes\./,
      hint: /Buffer\.byteLength\(\)/,
      async program({ http, serve, over }) {
        const site = await serve((req, res) => res.setHeader('content-length', '20').end('Grüße')); // culprit
        (over === 'https' ? require('node:https') : http).get({ ...site, path: '/user' }, (res) => res.resume());
      },
    },
    {
      name: 'a length in characters of base64, on a reused connection and in pieces',
      details: { declaredBytes: 12, sentBytes: 9 },
      async program({ http, serve, finish, turn }) {
        const site = await serve(async (req, res) => {
          if (req.url === '/') return res.end('first');
          res.writeHead(200, ['Content-Length', '12']).flushHeaders();
          await turn(res.write('AAAAAAAA', 'base64'));
          res.end('AAAA', 'base64'); // culprit
        });
        await finish(http.get(site));
        http.get({ ...site, path: '/image' }, (res) => res.resume());
      },
    },
    {
      name: 'a range that is piped under the length of the whole file',
      details: { declaredBytes: 1048576, sentBytes: 500_000 },
      async program({ http, serve, stream, large }) {
        const site = await serve((req, res) => {
          res.writeHead(206, { 'Content-Length': large.length });
          stream.Readable.from([large.subarray(0, 250_000), large.subarray(0, 250_000)]).pipe(res); // culprit
        });
        http.get(site, (res) => res.resume());
      },
    },
    {
      name: 'a redirect that keeps a length and has no body',
      details: { declaredBytes: 300, sentBytes: 0 },
      async program({ http, serve }) {
        const site = await serve((req, res) => res.writeHead(302, { 'content-length': 300 }).end()); // culprit
        http.get(site, (res) => res.resume());
      },
    },
    {
      // As in dominictarr/connect-restreamer#6.
      name: 'a request whose JSON was written anew without its spaces',
      over: ['http', 'https'],
      message: /The request POST \/orders declared a Content-Length of 10, and was ended after 7 bytes/,
      async program({ serve, finish, over }) {
        const site = await serve((req, res) => req.resume().on('end', () => res.end()));
        const client = require(`node:${over}`);
        if (over === 'http') await finish(client.get(site));
        const req = client.request({ ...site, method: 'POST', path: '/orders', headers: { 'content-length': 10 } }); // culprit
        req.end(JSON.stringify(JSON.parse('{ "a": 1 }')));
      },
    },
    {
      name: 'a proxy that pipes a request whose body has been read',
      hint: /put the proxy in front of the parser/,
      async program({ http, serve, ignore }) {
        const backend = await serve((req) => req.resume());
        const front = await serve(async (req) => {
          await require('node:stream/consumers').text(req);
          req.pipe(http.request({ ...backend, method: req.method, headers: req.headers })); // culprit
        });
        http.request({ ...front, method: 'POST' }, ignore).end('{}');
      },
    },
    {
      name: 'a response whose client gives up, and whose server is closed, before the next sweep',
      env: { SOCKET_TRACER_PATIENCE_MS: '30000' },
      async program({ http, serve, outwait, ignore }) {
        const site = await serve((req, res) => res.setHeader('content-length', 100).end('short')); // culprit
        await new Promise((resolve) => http.get(site, (res) => resolve(res.on('error', ignore).resume())));
        await outwait(3);
        site.server.closeAllConnections();
      },
    },
  ],
  right: [
    {
      name: 'a response that is aborted in the next turn, after the loop was blocked',
      env: { SOCKET_TRACER_PATIENCE_MS: '30000' },
      async program({ http, serve, once, outwait, ignore }) {
        const site = await serve((req, res) => {
          res.setHeader('content-length', 100).end('short');
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
          setImmediate(() => req.socket.destroy());
        });
        await once(http.get(site, (res) => res.on('error', ignore).resume()).on('error', ignore), 'close');
        await outwait(1);
      },
    },
    {
      name: 'a length with no body, for HEAD, 204 and 304',
      async program({ http, serve, finish }) {
        const site = await serve((req, res) => {
          res.statusCode = Number(req.url.slice(1));
          res.setHeader('content-length', 100).end();
        });
        await finish(http.request({ ...site, method: 'HEAD', path: '/200' }).end());
        for (const path of ['/204', '/304']) await finish(http.get({ ...site, path }));
      },
    },
    {
      name: 'whole bodies in pieces and in any encoding, in both directions',
      over: ['http', 'https', 'unix'],
      async program({ http, serve, finish, repeat, turn, large, over }) {
        async function send(message) {
          message.setHeader('content-length', 7 + large.length + 2 + 4 + 3);
          message.write('Grüße');
          await turn(message.write(large));
          message.write('ffff', 'hex');
          message.write('ab', 'utf16le');
          message.end(new Uint8Array(3));
        }
        const site = await serve((req, res) => req.resume().on('end', () => send(res)));
        await repeat(3, () => {
          const req = (over === 'https' ? require('node:https') : http).request({ ...site, method: 'PUT' });
          return Promise.all([send(req), finish(req)]);
        });
      },
    },
    {
      name: 'a body that is written to the socket directly',
      async program({ http, serve, finish }) {
        const site = await serve((req, res) => {
          res.setHeader('content-length', 5).flushHeaders();
          res.socket.write('hello', () => res.end());
        });
        await finish(http.get(site));
      },
    },
    {
      name: 'a middleware that drops the length as the head is written',
      async program({ http, serve, finish }) {
        const site = await serve((req, res) => {
          const { writeHead } = res;
          res.writeHead = (status) => (res.removeHeader('content-length'), writeHead.call(res, status));
          res.setHeader('content-length', 100).end('packed');
        });
        await finish(http.get(site));
      },
    },
    {
      name: 'pipelined requests',
      async program({ serve, dial, event, turn }) {
        const site = await serve(async (req, res) => {
          await turn(res.setHeader('content-length', 4).write('ab'));
          res.end('cd');
        });
        const get = 'GET / HTTP/1.1\r\nHost: x\r\n';
        const socket = dial(site).resume();
        socket.write(`${get}\r\n${get}\r\n${get}Connection: close\r\n\r\n`);
        await event(socket, 'close');
      },
    },
    {
      name: 'a response that is ended and cut, or that says Connection: close',
      async program({ serve, newClient, ignore }) {
        const site = await serve((req, res) => {
          res.setHeader('content-length', 100);
          if (req.url === '/') res.end('part', () => req.socket.destroy());
          else res.setHeader('connection', 'close').end('part');
        });
        for (const path of ['/', '/last']) await newClient(site).get(path).catch(ignore);
      },
    },
    {
      name: 'a response that is ended because its client has left',
      async program({ serve, newClient }) {
        const site = await serve((req, res) => {
          res.on('close', () => res.end());
          res.setHeader('content-length', 100).write('part');
        });
        (await newClient(site).request('/')).discard();
      },
    },
    {
      name: 'an upload that is refused before it begins',
      async program({ http, serve, once }) {
        const site = await serve();
        site.server.on('checkContinue', (req, res) => res.writeHead(417).end());
        const headers = { expect: '100-continue', 'content-length': 100 };
        const req = http.request({ ...site, method: 'PUT', headers });
        (await once(req, 'response'))[0].resume();
        req.end();
      },
    },
    {
      name: 'a slow body',
      async program({ http, serve, finish, outwait }) {
        const site = await serve(async (req, res) => {
          res.setHeader('content-length', 4).write('ab');
          await outwait(6);
          res.end('cd');
        });
        await finish(http.get(site));
      },
    },
  ],
});
