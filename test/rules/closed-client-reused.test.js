const path = require('node:path');
const { ROOT } = require('../support/run');
const { testRule } = require('./support/rule-tester');

const WITH_IOREDIS = { NODE_PATH: path.join(ROOT, 'test/clients/packages/node_modules') };

testRule('closed-client-reused', {
  wrong: [
    {
      name: 'a client with the methods of node-redis 5 and 6 that one job has closed',
      message: /node-redis client, which is closed/,
      async program() {
        class Client extends require('node:events') {
          isOpen = false;
          sendCommand() {}
          _executePipeline() {}
          _executeMulti() {}
          connect() {}
        }
        const client = new Client();
        setInterval(() => client.sendCommand(['GET', 'a']), 20); // culprit
      },
    },
    {
      name: 'an HTTP/2 session that has had a GOAWAY, while a stream keeps its connection',
      over: ['http2'],
      message: /HTTP\/2 session for 127.0.0.1:\d+, which is closed and/,
      async program({ serve, event, ignore }) {
        const site = await serve((req, res) => res.write('', () => req.stream.session.goaway()));
        const session = require('node:http2').connect(site.origin).on('error', ignore);
        session.request().on('error', ignore).resume();
        await event(session, 'goaway');
        setInterval(() => {
          try {
            session.request().on('error', ignore); // culprit
          } catch {
            // The caller logs it, and tries again later.
          }
        }, 20);
      },
    },
    {
      name: 'a cached HTTP/2 session that the server has retired',
      over: ['http2'],
      message: /calls over \d+ ms went to the same HTTP\/2 session for 127.0.0.1:\d+, which has lost its connection/,
      hint: /session\.closed/,
      async program({ serve, event, ignore }) {
        const site = await serve((req, res) => res.end());
        site.server.on('session', (session) => session.close());
        const session = require('node:http2').connect(site.origin).on('error', ignore);
        await event(session, 'close');
        setInterval(() => {
          try {
            session.request().on('error', ignore); // culprit
          } catch {
            // The caller logs it, and tries again later.
          }
        }, 20);
      },
    },
    {
      // dd-trace does this.
      name: 'a session whose request() a package has wrapped',
      over: ['http2'],
      async program({ serve, event, ignore }) {
        const site = await serve((req, res) => res.end());
        site.server.on('session', (session) => session.close());
        const session = require('node:http2').connect(site.origin).on('error', ignore);
        require('node:fs').writeFileSync(
          'node_modules/apm.js',
          'module.exports = (original) => function () { try { return original.call(this); } catch {} };',
        );
        session.request = require('apm')(session.request);
        await event(session, 'close');
        setInterval(() => session.request()?.on('error', ignore), 20); // culprit
      },
    },
    {
      name: 'a shared dispatcher that one job has closed',
      over: ['fetch', 'undici6', 'undici7'],
      message: /undici dispatcher, which is closed/,
      async program({ serve, newClient, ignore }) {
        const client = newClient(await serve((req, res) => res.end()));
        await client.get();
        await client.close();
        setInterval(() => client.get().catch(ignore), 20); // culprit
      },
    },
    {
      name: 'a broadcast to a WebSocket that was never taken off the list',
      async program({ once }) {
        const { WebSocket, WebSocketServer } = require('ws');
        const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
        await once(server, 'listening');
        const client = new WebSocket(`ws://127.0.0.1:${server.address().port}`).on('open', () => client.terminate());
        const [subscriber] = await once(server, 'connection');
        setInterval(() => subscriber.send('tick'), 20); // culprit
      },
    },
    {
      name: 'a caller that has kept the old WebSocket after a reconnect',
      async program({ once }) {
        const { WebSocket, WebSocketServer } = require('ws');
        const server = new WebSocketServer({ host: '127.0.0.1', port: 0 }).once('connection', (peer) =>
          peer.terminate(),
        );
        await once(server, 'listening');
        const dial = () => new WebSocket(`ws://127.0.0.1:${server.address().port}`);
        const first = dial().on('close', dial);
        await once(first, 'open');
        setInterval(() => first.send('ping'), 20); // culprit
      },
    },
    {
      name: 'an ioredis client that has given up',
      env: WITH_IOREDIS,
      hint: /retryStrategy/,
      async program({ serveRaw, ignore }) {
        const { port, host } = await serveRaw((peer) => peer.resume().end());
        const redis = new (require('ioredis'))({ port, host, retryStrategy: () => null }).on('error', ignore);
        setInterval(() => redis.get('key').catch(ignore), 20); // culprit
      },
    },
  ],
  right: [
    {
      name: 'a client that the program connects again each time that a call finds it closed',
      env: { NODE_PATH: path.join(ROOT, 'test/clients/packages/node_modules') },
      async program({ serveRaw, repeat, once, outwait, ignore }) {
        const { port, host } = await serveRaw((peer) => peer.once('data', () => peer.end('+PONG\r\n')));
        const quiet = { protocol: 2, enableReadyCheck: false, disableClientInfo: true };
        const redis = new (require('ioredis'))({ port, host, ...quiet, retryStrategy: null }).on('error', ignore);
        await repeat(5, async () => {
          await Promise.all([redis.ping(), once(redis, 'end')]);
          await outwait(1.5);
          await redis.ping().catch(() => redis.connect());
        });
      },
    },
    {
      name: 'batches that find their session retired, and go on with a new one',
      over: ['http2'],
      async program({ serve, event, repeat, outwait, assert, ignore }) {
        const site = await serve((req, res) => res.end());
        site.server.on('session', (session) => session.close());
        await repeat(5, async () => {
          const session = require('node:http2').connect(site.origin).on('error', ignore);
          await event(session, 'close');
          for (let call = 0; call < 6; call++) {
            await assert.rejects(async () => Promise.reject(await event(session.request(), 'error')));
          }
          await outwait(1);
        });
      },
    },
    {
      name: 'calls that fail fast while each redial is refused',
      async program({ once, event, repeat, outwait, ignore }) {
        const { WebSocket, WebSocketServer } = require('ws');
        const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
        await once(server, 'listening');
        const url = `ws://127.0.0.1:${server.address().port}`;
        const current = new WebSocket(url);
        const [[peer]] = await Promise.all([once(server, 'connection'), once(current, 'open')]);
        server.close();
        peer.terminate();
        await event(current, 'close');
        await repeat(6, async () => {
          await event(new WebSocket(url).on('error', ignore), 'close');
          current.send('ping', ignore);
          await outwait(1);
        });
      },
    },
    {
      name: 'calls during a shutdown',
      over: ['fetch', 'undici7'],
      async program({ serve, newClient, repeat, outwait, ignore }) {
        const client = newClient(await serve((req, res) => res.end()));
        await client.close();
        await repeat(5, () =>
          client
            .get()
            .catch(ignore)
            .then(() => outwait(0.5)),
        );
      },
    },
    {
      name: 'a broadcast that looks at readyState',
      async program({ once, repeat, outwait }) {
        const { WebSocket, WebSocketServer } = require('ws');
        const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
        await once(server, 'listening');
        const client = new WebSocket(`ws://127.0.0.1:${server.address().port}`).on('open', () => client.terminate());
        const [peer] = await once(server, 'connection');
        await repeat(10, () => outwait(0.5, peer.readyState === WebSocket.OPEN && peer.send('tick')));
      },
    },
    {
      name: 'an ioredis client that keeps reconnecting',
      env: WITH_IOREDIS,
      async program({ deadEnd, repeat, outwait, ignore }) {
        const { port, host } = await deadEnd();
        const options = { port, host, enableOfflineQueue: false, retryStrategy: (attempt) => 100 * attempt };
        const redis = new (require('ioredis'))(options).on('error', ignore);
        await repeat(10, () => redis.get('key').catch(() => outwait(0.5)));
      },
    },
  ],
});
