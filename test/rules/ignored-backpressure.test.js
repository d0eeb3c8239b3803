const { TRANSPORTS, testRule } = require('./support/rule-tester');

testRule('ignored-backpressure', {
  wrong: [
    {
      name: 'a feed to a peer that has stopped reading',
      over: TRANSPORTS,
      message: /^\d+ MiB that were written to the socket after write\(\) had returned false are waiting in memory/,
      async program({ pair, large, repeat, sleep }) {
        const [socket] = await pair();
        await repeat(36, () => sleep(1, socket.write(large))); // culprit
      },
    },
    {
      // As in nodejs/node#9254.
      name: 'a WebSocket broadcast that slowly outruns a client',
      async program({ serve, once, large, sleep }) {
        const { WebSocket, WebSocketServer } = require('ws');
        const site = await serve();
        const hub = new WebSocketServer({ server: site.server });
        const viewer = new WebSocket(site.origin);
        const [[peer]] = await Promise.all([once(hub, 'connection'), once(viewer, 'open')]);
        viewer.pause();
        while (peer.bufferedAmount < 28 * large.length) await sleep(5, peer.send(large.subarray(0, 200_000))); // culprit
      },
    },
    {
      // As in ithinkihaveacat/node-fishback#2.
      name: "a proxy that copies 'data' to a response",
      over: ['http', 'http2'],
      async program({ serve, newClient, stream, large }) {
        const site = await serve((req, res) => {
          const origin = stream.Readable.from(Array(40).fill(large)).map(
            (chunk) => new Promise((go) => setImmediate(go, chunk)),
          );
          origin.on('data', (chunk) => res.write(chunk)); // culprit
        });
        const { body } = await newClient(site).request('/film');
        body.on('data', () => {}).pause();
      },
      maybe: ['unconsumed-response'],
    },
    {
      name: 'an upload to a server that is busy',
      over: ['http', 'http2'],
      async program({ http, serve, over, large, repeat, sleep }) {
        const site = await serve(() => {});
        const request =
          over === 'http'
            ? http.request({ ...site, method: 'PUT' })
            : require('node:http2').connect(site.origin).request({ ':method': 'PUT' });
        await repeat(40, () => sleep(1, request.write(large))); // culprit
      },
    },
    {
      name: 'an export written in one loop to a client that takes none of it',
      async program({ serve, dial }) {
        const row = `${'x'.repeat(8000)}\n`;
        const site = await serve((req, res) => {
          for (let count = 0; count < 4000; count++) res.write(row); // culprit
        });
        dial(site).write('GET /export HTTP/1.1\r\nHost: x\r\n\r\n');
      },
    },
    {
      name: 'events written to a PassThrough that is piped into a response',
      details: { queue: 'feed' },
      async program({ serve, dial, stream, large, once, repeat, sleep, ignore }) {
        const site = await serve();
        dial(site).write('GET /events HTTP/1.1\r\nHost: x\r\n\r\n');
        const events = new stream.PassThrough();
        stream.pipeline(events, (await once(site.server, 'request'))[1], ignore);
        await repeat(40, () => sleep(1, events.write(large))); // culprit
      },
    },
    {
      // As in nodejs/node#51507.
      name: 'a loop that gives the sweep no turn',
      async program({ pair, huge }) {
        const [socket] = await pair();
        const chunk = huge();
        for (let count = 0; count < 70; count++) socket.write(chunk); // culprit
        socket.destroy(new Error('enough'));
      },
    },
  ],
  right: [
    {
      name: 'one large write with small ones behind it',
      over: ['tcp', 'unix'],
      async program({ pair, large, repeat, outwait }) {
        const [socket] = await pair();
        socket.write(Buffer.alloc(40 * large.length));
        await repeat(12, () => outwait(0.5, socket.write('change')));
      },
    },
    {
      name: 'a few large messages',
      async program({ pair, huge, repeat, outwait, sleep }) {
        const [socket] = await pair();
        const message = huge();
        await repeat(5, () => sleep(1, socket.write(message)));
        await outwait(6);
      },
    },
    {
      name: 'a burst that drains slowly',
      async program({ pair, large, outwait }) {
        const [socket, peer] = await pair();
        for (let count = 0; count < 40; count++) socket.write(large);
        socket.end();
        let mib = 0;
        for await (const chunk of peer) if (mib < (mib = (peer.bytesRead + chunk.length) >> 21)) await outwait(0.25);
      },
    },
    {
      name: 'a writer that skips at 16 MiB',
      async program({ pair, large, repeat, sleep }) {
        const [socket] = await pair();
        for (let count = 0; count < 12; count++) socket.write(large);
        await repeat(60, () =>
          sleep(10, socket.writableLength < 16 * large.length && [1, 2, 3].map(() => socket.write(large))),
        );
      },
    },
    {
      name: 'a writer that slowly reaches its cap of 16 MiB, and then evicts',
      async program({ pair, large, outwait }) {
        const [socket] = await pair();
        while (socket.writableLength < 16 * large.length) await outwait(0.25, socket.write(large.subarray(0, 700_000)));
        socket.destroy();
      },
    },
    {
      name: 'a pipeline into a peer that pauses',
      over: TRANSPORTS,
      async program({ pair, stream, large, outwait, ignore }) {
        const [socket] = await pair();
        stream.pipeline(stream.Readable.from(Array(64).fill(large)), new stream.PassThrough(), socket, ignore);
        await outwait(6);
      },
    },
    {
      name: 'a fast writer with a peer that keeps up',
      async program({ pair, large, repeat, sleep }) {
        const [socket, peer] = await pair();
        peer.resume();
        await repeat(40, () => sleep(15, [socket.write(large), socket.write(large)]));
      },
    },
  ],
});
