const { testRule } = require('./support/rule-tester');

// The rule rests between its looks at a process, so each right program has its own (`env`).
testRule('reconnect-storm', {
  wrong: [
    {
      name: 'dials that multiply, beside many clients of the same peer that redial once',
      details: { pattern: 'multiplying' },
      async program({ deadEnd, dial, ignore }) {
        const site = await deadEnd();
        const redial = () =>
          dial(site)
            .on('error', ignore)
            .on('close', () => setTimeout(redial, 50));
        let left;
        const later = () => left-- > 0 && setTimeout(connect, 150);
        function connect() {
          dial(site).on('error', later).on('close', later); // culprit
        }
        for (let clients = 0; clients < 20; clients++) redial();
        // The rule rests between its looks, so a storm that is over in two seconds may fall between them.
        const storm = () => connect((left = 3000));
        storm();
        setInterval(storm, 4000);
      },
    },
    {
      name: "a redial from both 'error' and 'close'",
      over: ['tcp', 'tls', 'unix'],
      message: /multiply: one lost connection has led to two new ones, and each of those to two more/,
      details: { pattern: 'multiplying' },
      async program({ deadEnd, dial, over }) {
        const site = over === 'unix' ? { socketPath: 'missing.sock' } : await deadEnd();
        let left = 60;
        const later = () => left-- > 0 && setTimeout(connect, 20);
        function connect() {
          dial(site).on('error', later).on('close', later); // culprit
        }
        connect();
      },
    },
    {
      // As in abreits/amqp-ts#10.
      name: 'a promise that is rejected and an event that fires too, with jitter',
      async program({ deadEnd, net, once, sleep }) {
        const site = await deadEnd();
        let left = 300;
        const later = async () => left-- > 0 && connect(await sleep(10 + 30 * Math.random()));
        async function connect() {
          const socket = net.connect(site).on('close', later); // culprit
          await once(socket, 'connect').catch(later);
        }
        connect();
      },
    },
    {
      name: 'dials that multiply beside a server with more requests than there are dials',
      async program({ deadEnd, dial, event, ignore }) {
        const http = require('node:http');
        const server = http.createServer((req, res) => req.url === '/' && res.end()).unref();
        await event(server.listen(0, '127.0.0.1'), 'listening');
        const own = { host: '127.0.0.1', port: server.address().port, agent: new http.Agent({ keepAlive: true }) };
        const held = http.get({ ...own, path: '/events' }).on('error', ignore);
        const ask = () =>
          event(
            http.get(own, (res) => res.resume()),
            'close',
          );
        const site = await deadEnd();
        let left = 150;
        const later = () => left-- > 0 && setTimeout(connect, 100 + 50 * Math.random());
        function connect() {
          dial(site).on('error', later).on('close', later); // culprit
        }
        connect();
        while (left > 0) await ask();
        held.destroy();
        own.agent.destroy();
        server.close();
      },
    },
    {
      name: 'a client from a package that redials by itself',
      async program({ deadEnd }) {
        const fs = require('node:fs');
        fs.writeFileSync(
          'node_modules/redialler.js',
          `let left = 60;
           const open = (site) => {
             const later = () => left-- > 0 && setTimeout(open, 20, site);
             require('node:net').connect(site).on('error', later).on('close', later);
           };
           module.exports = open;`,
        );
        const site = await deadEnd();
        require('redialler')(site); // culprit
      },
    },
    {
      name: 'an interval for each close that is never cleared',
      async program({ deadEnd, net, ignore }) {
        const site = await deadEnd();
        let left = 300;
        function connect() {
          if (left-- < 0) return;
          const socket = net.connect(site); // culprit
          socket.on('error', ignore).on('close', () => setInterval(connect, 40));
        }
        connect();
      },
    },
    {
      name: "connections that double at each restart, from 'end' and 'close'",
      async program({ serveRaw, net }) {
        const site = await serveRaw((peer) => peer.write('hello', () => setTimeout(() => peer.end(), 60)));
        let left = 60;
        const later = () => left-- > 0 && setTimeout(connect, 10);
        function connect() {
          net.connect(site).resume().on('end', later).on('close', later); // culprit
        }
        connect();
      },
    },
    {
      name: 'a WebSocket whose upgrade is refused',
      async program({ serve }) {
        const { WebSocket } = require('ws');
        const site = await serve((req, res) => res.writeHead(401).end());
        let left = 60;
        const later = () => left-- > 0 && setTimeout(connect, 20);
        function connect() {
          new WebSocket(site.origin).on('error', later).on('close', later); // culprit
        }
        connect();
      },
    },
    {
      name: "a redial straight from 'close'",
      message: /was dialled \d+ times in \d+ ms, each time at once after a failure/,
      hint: /Wait before each new attempt/,
      async program({ deadEnd, net, ignore }) {
        const site = await deadEnd();
        function connect() {
          net.connect(site).on('error', ignore).on('close', connect); // culprit
        }
        connect();
      },
    },
    {
      name: 'a request that is tried again in a loop',
      over: ['http', 'fetch', 'http2'],
      details: { pattern: 'loop' },
      async program({ deadEnd, newClient, ignore }) {
        const site = await deadEnd();
        (async () => {
          for (;;) await newClient(site).request('/').catch(ignore); // culprit
        })();
      },
    },
    {
      name: "an event stream that is redialled from its response's 'error' and 'close'",
      details: { pattern: 'multiplying' },
      async program({ http, serve }) {
        const site = await serve((req, res) => res.write('data: 1\n\n', () => setTimeout(() => res.destroy(), 30)));
        let attempts = 0;
        const retry = () => ++attempts < 200 && setTimeout(connect, 50);
        const connect = () => http.get(site, (res) => res.resume().on('error', retry).on('close', retry)); // culprit
        connect();
      },
    },
  ],
  right: [
    {
      name: 'a busy server whose requests each dial once, through a queue of its own',
      env: {},
      async program({ http, net, deadEnd, serve, finish, outwait }) {
        const store = await deadEnd();
        const queue = [];
        const next = () => net.connect(store).on('error', () => (queue.shift().end(), queue.length > 0 && next()));
        const site = await serve((req, res) => queue.push(res) === 1 && next());
        const agent = new http.Agent({ keepAlive: true });
        let isOver = false;
        const visit = async () => {
          while (!isOver) await finish(http.get({ ...site, agent }));
        };
        await Promise.all([outwait(12).then(() => (isOver = true)), ...Array.from({ length: 20 }, visit)]);
      },
    },
    {
      name: 'backoff',
      async program({ deadEnd, dial, event, sleep, ignore }) {
        const site = await deadEnd();
        for (let pause = 1; pause < 300; pause *= 2)
          await sleep(pause, await event(dial(site).on('error', ignore), 'close'));
      },
    },
    {
      name: 'a few attempts at once',
      async program({ deadEnd, dial, event, repeat, ignore }) {
        const site = await deadEnd();
        await repeat(10, () => event(dial(site).on('error', ignore), 'close'));
      },
    },
    {
      name: 'three attempts at once, and then a pause',
      env: {},
      async program({ deadEnd, dial, event, repeat, sleep, ignore }) {
        const site = await deadEnd();
        await repeat(105, async (count) => {
          await event(dial(site).on('error', ignore), 'close');
          if (count % 3 === 2) await sleep(40);
        });
      },
    },
    {
      name: 'more and more clients that each redial after a pause',
      env: {},
      async program({ deadEnd, dial, repeat, sleep, ignore }) {
        const site = await deadEnd();
        const connect = () =>
          dial(site)
            .on('error', ignore)
            .on('close', () => setTimeout(connect, 40));
        await repeat(30, () => sleep(10, connect()));
      },
    },
    {
      name: 'batches that double in size',
      env: {},
      async program({ deadEnd, dial, event, repeat, sleep, ignore }) {
        const site = await deadEnd();
        const attempt = () => event(dial(site).on('error', ignore), 'close');
        await repeat(7, async (round) => sleep(20, await Promise.all(Array.from({ length: 2 ** round }, attempt))));
      },
    },
    {
      name: 'a burst of dials in an outage, after which no async hook stays on',
      env: {},
      async program({ deadEnd, dial, event, until, assert, ignore }) {
        // Without a hook, a promise's continuation has no id.
        const hooked = async () => require('node:async_hooks').executionAsyncId(await null) > 0;
        const site = await deadEnd();
        const attempt = () => event(dial(site).on('error', ignore), 'close');
        await attempt();
        assert.equal(await hooked(), false);
        await Promise.all([attempt(), attempt()]);
        assert.equal(await hooked(), true);
        let off = false;
        const timer = setInterval(() => hooked().then((on) => (off = !on)), 50);
        await until(() => off);
        clearInterval(timer);
      },
    },
    {
      name: 'a poll whose every request is retried twice',
      env: {},
      async program({ deadEnd, dial, outwait, ignore }) {
        const site = await deadEnd();
        const attempt = (retries) =>
          dial(site)
            .on('error', ignore)
            .on('close', () => retries && setTimeout(attempt, 25, retries - 1));
        setInterval(attempt, 15, 2);
        await outwait(3);
      },
    },
    {
      name: 'a busy proxy whose upstream is down',
      env: {},
      async program({ http, deadEnd, serve, finish, repeat }) {
        const upstream = await deadEnd();
        const site = await serve((req, res) => http.get(upstream).on('error', () => res.writeHead(502).end()));
        await repeat(400, () => finish(http.get(site)));
      },
    },
    {
      name: 'a batch of different requests that all fail',
      over: ['http', 'fetch'],
      env: {},
      async program({ deadEnd, newClient, repeat, ignore }) {
        const client = newClient(await deadEnd());
        await repeat(300, (item) => client.request(`/items/${item}`).catch(ignore));
      },
    },
    {
      name: 'a protocol of one exchange for each connection',
      env: {},
      async program({ serveRaw, dial, text, repeat }) {
        const site = await serveRaw((peer) => peer.end('12:00'));
        await repeat(400, () => text(dial(site)));
      },
    },
  ],
});
