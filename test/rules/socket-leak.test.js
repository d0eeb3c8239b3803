const { TRANSPORTS, testRule } = require('./support/rule-tester');

// The rule compares a process's dialled sockets with its accepted ones, so each right program has its own (`env`).
testRule('socket-leak', {
  wrong: [
    {
      name: 'a leak beside clients of our own server that were idle before it began',
      async program({ serveRaw, dial, repeat, outwait }) {
        const chat = await serveRaw((peer) => peer.resume().write('hi'));
        for (let visitors = 0; visitors < 40; visitors++) dial(chat).resume();
        await outwait(3);
        const cache = await serveRaw((peer) => peer.on('data', () => peer.write('+OK')));
        await repeat(36, () => outwait(0.25, dial(cache).resume().write('GET'))); // culprit
      },
    },
    {
      // node-redis does this.
      name: 'connections whose connect timeout is still running, with its listener taken off',
      async program({ serveRaw, dial, repeat, once, outwait, ignore }) {
        const site = await serveRaw((peer) => peer.resume());
        await repeat(36, async () => {
          const socket = dial(site).setTimeout(60_000, ignore); // culprit
          await once(socket, 'connect');
          await outwait(0.25, socket.off('timeout', ignore).write('GET'));
        });
      },
    },
    {
      // As in redis/node-redis#435.
      name: 'a connection for each call that is never closed',
      over: TRANSPORTS,
      message: /^\d+ sockets that were opened at one place have carried nothing for 480 ms or more\./,
      async program({ serveRaw, dial, repeat, outwait }) {
        const site = await serveRaw((peer) => peer.on('data', () => peer.write('+OK')));
        await repeat(36, () => outwait(0.25, dial(site).resume().write('GET'))); // culprit
      },
    },
    {
      name: 'WebSockets of which every other one is forgotten',
      async program({ serve, repeat, once, outwait }) {
        const { WebSocket, WebSocketServer } = require('ws');
        const site = await serve();
        new WebSocketServer({ server: site.server });
        await repeat(64, async (count) => {
          const link = new WebSocket(site.origin); // culprit
          await once(link, 'open');
          if (count % 2) link.close();
          await outwait(0.125);
        });
      },
    },
    {
      name: 'a sink that never answers, as one leak and not two',
      async program({ serveRaw, dial, repeat, outwait }) {
        const site = await serveRaw((peer) => peer.resume());
        await repeat(36, () => outwait(0.25, dial(site).write('log line'))); // culprit
      },
    },
    {
      name: "an 'upgrade' handler that returns without an answer",
      over: ['http', 'https'],
      message: /that one server has accepted .* and were never answered/,
      hint: /destroySoon\(\)/,
      async program({ serve, over, repeat, outwait, ignore }) {
        const site = await serve(); // culprit
        site.server.on('upgrade', ignore);
        const headers = { connection: 'upgrade', upgrade: 'chat' };
        await repeat(36, () => outwait(0.25, require(over).get({ ...site, headers })));
      },
    },
    {
      name: 'a route that forgets to answer',
      async program({ http, serve, repeat, outwait }) {
        const site = await serve((req, res) => req.url === '/' && res.end()); // culprit
        await repeat(36, () => outwait(0.25, http.get({ ...site, path: '/missing' })));
      },
    },
  ],
  right: [
    {
      name: 'three connections for each client of our own server',
      env: {},
      async program({ serveRaw, dial, repeat, outwait }) {
        const store = await serveRaw((peer) => peer.resume().write('+OK'));
        const front = await serveRaw((peer) => [1, 2, 3].map(() => dial(store).resume(), peer.resume().write('hi')));
        const users = [];
        setInterval(() => users.forEach((user) => user.write('.')), 60).unref();
        await repeat(36, () => outwait(0.25, users.push(dial(front).resume())));
      },
    },
    {
      name: 'a connection for each open stream of our HTTP/2 server',
      over: ['http2'],
      env: {},
      async program({ net, serve, once, repeat, outwait }) {
        const store = net.createServer((peer) => peer.resume().write('+OK')).listen(0, '127.0.0.1');
        await once(store, 'listening');
        const front = await serve((req, res) => net.connect(store.address().port, '127.0.0.1').pipe(res));
        const session = require('node:http2').connect(front.origin);
        await repeat(36, () => outwait(0.25, session.request().resume()));
      },
    },
    {
      name: 'a fixed fan-out',
      env: {},
      async program({ serveRaw, dial, repeat, outwait }) {
        const site = await serveRaw((peer) => peer.resume());
        await repeat(12, () =>
          outwait(
            0.25,
            [1, 2, 3, 4].map(() => dial(site)),
          ),
        );
        await outwait(6);
      },
    },
    {
      name: 'silent sockets that come and go',
      env: {},
      async program({ serveRaw, dial, repeat, outwait }) {
        const site = await serveRaw((peer) => peer.resume());
        await repeat(72, (count) => {
          const socket = dial(site).resume();
          setTimeout(() => socket.end(), [120, 600, 720, 1440][count % 4]);
          return outwait(0.125);
        });
      },
    },
    {
      name: 'a subscription for each client that is still there',
      env: {},
      async program({ http, net, serve, serveRaw, repeat, outwait }) {
        const broker = await serveRaw((peer) => peer.resume().write('+OK'));
        const site = await serve((req, res) => {
          const subscription = net.connect(broker).resume();
          res.on('close', () => subscription.end()).write(': hello\n\n');
        });
        await repeat(36, () =>
          outwait(
            0.25,
            http.get(site, (res) => res.resume()),
          ),
        );
      },
    },
    {
      name: 'a growing number of sockets that are all in use',
      env: {},
      async program({ serveRaw, dial, repeat, outwait }) {
        const site = await serveRaw((peer) => peer.resume());
        const links = [];
        await repeat(36, () => {
          links.push(dial(site));
          for (const link of links) link.write('beat');
          return outwait(0.25);
        });
      },
    },
    {
      name: 'sockets that a timeout will close',
      env: {},
      async program({ serveRaw, dial, repeat, outwait }) {
        const expire = (socket) => socket.resume().setTimeout(60_000, () => socket.destroy());
        const site = await serveRaw(expire);
        await repeat(36, () => outwait(0.25, expire(dial(site))));
      },
    },
    {
      name: 'idle HTTP/2 clients that keep arriving',
      env: {},
      over: ['http2'],
      async program({ serve, repeat, outwait }) {
        const site = await serve();
        const client = `setInterval(() => require('http2').connect('${site.origin}').on('error', () => {}), 30);
          process.stdin.resume().on('end', process.exit);`;
        require('node:child_process').spawn(process.execPath, ['-e', client]);
        let sessions = 0;
        site.server.on('session', () => sessions++);
        while (sessions < 2) await outwait(1);
        await repeat(9, () => outwait(1));
      },
    },
  ],
});

test('a sweep out of turn, as a shortage of descriptors brings, counts no socket twice', () => {
  const { Population } = require('../../src/rules/shared/population.ts');
  const population = new Population('client', '80');
  const socket = { peer: { name: 'db:80' } };
  const silence = { bytes: 0, since: 0, metAt: 0, population, countedIn: null };
  for (const at of [1000, 1010]) population.meet(socket, silence, true, at);
  expect(population.round).toMatchObject({ members: 1, silent: 1 });
});
