const { testRule } = require('./support/rule-tester');

// The client is in the same process, and sees its side of the fault. Node may also leave its last error unhandled.
const maybe = ['upload-interrupted', 'unhandled-socket-error'];

testRule('unread-request-body', {
  wrong: [
    {
      name: 'a refusal that closes the connection',
      over: ['http', 'https', 'unix'],
      maybe,
      message: /answered PUT \/files with 401 and closed the connection while the request's body of 16777216 bytes/,
      async program({ serve, newClient, huge, ignore }) {
        const site = await serve((req, res) => {
          res.writeHead(401, { connection: 'close' }).end(); // culprit
        });
        await newClient(site)
          .request('/files', { method: 'PUT', body: huge() })
          .then((res) => res.read(), ignore);
      },
    },
    {
      // As in mscdex/busboy#209.
      name: 'a parser that is unpiped at its limit, with no resume()',
      message: /has not read for \d+ ms/,
      async program({ serve, newClient, stream, huge }) {
        const site = await serve((req, res) => {
          req.pipe(new stream.PassThrough()).once('data', () => {
            req.unpipe();
            res.writeHead(413).end(); // culprit
          });
        });
        await (await newClient(site).request('/', { method: 'POST', body: huge() })).read();
      },
    },
    {
      // As in mscdex/busboy#282.
      name: 'a body that stays piped into a parser whose output nobody takes',
      async program({ serve, newClient, stream, huge }) {
        const site = await serve((req, res) => {
          req.pipe(new stream.PassThrough());
          req.once('data', () => res.writeHead(415).end()); // culprit
        });
        await (await newClient(site).request('/', { method: 'POST', body: huge() })).read();
      },
    },
    {
      name: 'a size check that answers and destroys the request',
      maybe,
      async program({ serve, newClient, huge, ignore }) {
        process.on('uncaughtException', ignore);
        const site = await serve((req, res) => {
          req.on('data', () => {
            if (req.socket.bytesRead < 500_000 || res.writableEnded) return;
            res.writeHead(413).end(); // culprit
            req.destroy();
          });
        });
        await newClient(site)
          .request('/', { method: 'POST', body: huge() })
          .then((res) => res.read(), ignore);
      },
    },
    {
      name: 'a for await loop that is left at the size limit',
      async program({ serve, newClient, huge }) {
        const site = await serve(async (req, res) => {
          for await (const chunk of req) if (chunk.length > 10) break;
          res.writeHead(413).end(); // culprit
        });
        await (await newClient(site).request('/', { method: 'PUT', body: huge() })).read();
      },
    },
    {
      name: 'a close between two small pieces of a large body',
      async program({ serve, dial }) {
        const site = await serve((req, res) => {
          res.writeHead(403, { connection: 'close' }).end(); // culprit
        });
        dial(site).resume().write('PUT / HTTP/1.1\r\nHost: x\r\nContent-Length: 200000\r\n\r\nfirst piece');
      },
    },
    {
      name: "an upload that hangs until the server's idle timer closes it",
      maybe,
      env: { SOCKET_TRACER_PATIENCE_MS: '60000' },
      async program({ serve, dial, huge, ignore }) {
        const site = await serve((req, res) => {
          req.once('data', () => req.pause() && res.writeHead(400).end()); // culprit
        });
        site.server.keepAliveTimeout = 50;
        const socket = dial(site).on('error', ignore).resume();
        socket.write('PUT / HTTP/1.1\r\nHost: x\r\nContent-Length: 99999999\r\n\r\n');
        socket.write(huge());
      },
    },
    {
      name: 'an upload that is piped to a parser whose output nobody reads',
      message: /The body of PUT \/files is piped to a stream that has taken nothing/,
      hint: /resume\(\) every file/,
      async program({ serve, stream }) {
        const site = await serve((req) => req.pipe(new stream.PassThrough())); // culprit
        const upload = `require('http').request('${site.origin}/files', { method: 'PUT' }).on('error', () => {}).end(Buffer.alloc(2 ** 24))`;
        require('node:child_process').spawn(process.execPath, ['-e', upload], { stdio: 'ignore' });
      },
    },
  ],
  right: [
    {
      name: 'a bounded drain that ends with destroySoon(), as that of Hono does',
      env: { SOCKET_TRACER_PATIENCE_MS: '5000' },
      async program({ serve, dial, event, large, ignore }) {
        const site = await serve((req, res) => {
          req.on('data', () => req.pause());
          res.writeHead(413).end();
          setTimeout(() => req.socket.destroySoon(), 300);
        });
        const closed = event(site.server, 'connection').then((peer) => event(peer, 'close'));
        dial(site)
          .on('error', ignore)
          .resume()
          .write(`PUT / HTTP/1.1\r\nHost: x\r\nContent-Length: 9999999\r\n\r\n${large}`);
        await closed;
      },
    },
    {
      name: 'a size limit and an eviction that announce their close',
      async program({ serve, dial, event, large, ignore }) {
        const site = await serve((req, res) => res.writeHead(+req.url.slice(1), { connection: 'close' }).end());
        for (const status of [413, 408, 429, 503]) {
          const socket = dial(site).on('error', ignore).resume();
          socket.write(`PUT /${status} HTTP/1.1\r\nHost: x\r\nContent-Length: 9999999\r\n\r\n${large}`);
          await event(socket, 'close');
        }
      },
    },
    {
      name: 'a close after the answer has had time to arrive',
      async program({ serve, dial, event, ignore }) {
        const site = await serve((req, res) => {
          req.resume();
          if (req.url === '/staged') res.writeHead(401, { connection: 'close', 'content-length': 2 }).write('no');
          else res.writeHead(401).end();
          setTimeout(() => (req.url === '/staged' ? res.end() : req.socket.destroy()), 300);
        });
        for (const path of ['/staged', '/cut']) {
          const socket = dial(site).on('error', ignore).resume();
          socket.write(`PUT ${path} HTTP/1.1\r\nHost: x\r\nContent-Length: 999999999\r\n\r\n`);
          const sending = setInterval(() => socket.writable && socket.write(Buffer.alloc(20_000)), 5);
          await event(socket, 'close');
          clearInterval(sending);
        }
      },
    },
    {
      name: 'a close when the client has long paused',
      async program({ serve, dial, event }) {
        const site = await serve((req, res) =>
          setTimeout(() => res.writeHead(401, { connection: 'close' }).end(), 300),
        );
        const socket = dial(site).resume();
        socket.write('PUT / HTTP/1.1\r\nHost: x\r\nContent-Length: 5000000\r\n\r\nsome');
        await event(socket, 'close');
      },
    },
    {
      name: 'bodies that the handler or Node drains',
      async program({ http, serve, finish, once, huge }) {
        const site = await serve((req, res) => {
          if (req.url === '/drained') req.resume();
          res.writeHead(401).end();
        });
        for (const path of ['/drained', '/left']) {
          const req = http.request({ ...site, path, method: 'PUT' }).end(huge());
          await Promise.all([once(req, 'finish'), finish(req)]);
        }
      },
    },
    {
      name: 'a refused Expect: 100-continue',
      async program({ serve, dial, event }) {
        const site = await serve();
        site.server.on('checkContinue', (req, res) => res.writeHead(417).end());
        const socket = dial(site).resume();
        socket.write('PUT / HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: 99999\r\n\r\n');
        await event(socket, 'close');
      },
    },
    {
      name: 'a client that pauses, and then aborts',
      async program({ serve, dial, once, outwait }) {
        const socket = dial(await serve((req, res) => res.writeHead(401).end()));
        socket.write('PUT / HTTP/1.1\r\nHost: x\r\nContent-Length: 99999\r\n\r\nsome');
        await once(socket, 'data');
        await outwait(2);
        socket.resetAndDestroy();
      },
    },
    {
      name: 'a small body that is ignored on a connection that closes',
      async program({ http, serve, finish }) {
        const site = await serve((req, res) => res.end());
        await finish(http.request({ ...site, method: 'POST', agent: false }).end('{}'));
      },
    },
    {
      name: 'a 202 whose body is then stored slowly',
      async program({ serve, newClient, sleep, once, large }) {
        const site = await serve((req, res) => req.once('readable', () => res.writeHead(202).end()));
        const answer = newClient(site).request('/', { method: 'PUT', body: large });
        const [req] = await once(site.server, 'request');
        await (await answer).read();
        for await (const chunk of req) await sleep(20, chunk);
      },
    },
    {
      name: 'piped uploads that take turns',
      env: { SOCKET_TRACER_PATIENCE_MS: '120' },
      async program({ serve, stream, outwait, once, buffer }) {
        let queue = Promise.resolve();
        const site = await serve((req, res) => {
          const body = req.pipe(new stream.PassThrough());
          queue = queue
            .then(() => outwait(2))
            .then(() => buffer(body))
            .then(() => res.end());
        });
        const upload = `for (let i = 0; i < 4; i++) fetch('${site.origin}', { method: 'PUT', body: Buffer.alloc(2 ** 21) })`;
        await once(require('node:child_process').spawn(process.execPath, ['-e', upload], { stdio: 'ignore' }), 'exit');
      },
    },
    {
      name: 'an upload whose rows are imported one by one',
      env: { SOCKET_TRACER_PATIENCE_MS: '120' },
      async program({ serve, stream, outwait, once, repeat }) {
        const site = await serve(async (req, res) => {
          const transform = (chunk, encoding, done) =>
            done(null, void Array.from({ length: 50 }, () => rows.push('row')));
          const rows = req.pipe(new stream.Transform({ readableObjectMode: true, transform }));
          await repeat(12, () => outwait(0.5, rows.read()));
          rows.resume().on('end', () => res.end());
        });
        const upload = `fetch('${site.origin}', { method: 'PUT', body: Buffer.alloc(2 ** 21) })`;
        await once(require('node:child_process').spawn(process.execPath, ['-e', upload], { stdio: 'ignore' }), 'exit');
      },
    },
  ],
});
