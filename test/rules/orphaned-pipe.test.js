const { TRANSPORTS, testRule } = require('./support/rule-tester');

testRule('orphaned-pipe', {
  wrong: [
    {
      // As in http-party/node-http-proxy#559.
      name: 'one half of a tunnel after the other has failed',
      over: TRANSPORTS,
      message: /is gone, and the socket has stayed open and unused for \d+ ms/,
      async program({ pair }) {
        const [[, inbound], [outbound]] = [await pair(), await pair()];
        inbound.pipe(outbound).pipe(inbound); // culprit
        inbound.destroy(new Error('timed out'));
      },
    },
    {
      // As in http-party/node-http-proxy#280.
      name: "a proxy's response after the upstream was cut off",
      message: /was piped into this socket is gone.*in the middle of GET \//,
      async program({ http, serve, ignore }) {
        const upstream = await serve((req, res) => res.write('half', () => res.destroy()));
        const proxy = await serve((req, res) => {
          http.get(upstream, (answer) => answer.on('error', ignore).pipe(res)); // culprit
        });
        http.get(proxy, (res) => res.resume());
      },
    },
    {
      name: 'an upload that is passed on, after its sender has left',
      async program({ http, serve, ignore }) {
        const store = await serve((req) => req.once('data', () => upload.destroy()));
        const proxy = await serve((req) => {
          req.pipe(http.request({ ...store, method: 'PUT' })); // culprit
        });
        const upload = http.request({ ...proxy, method: 'PUT' }).on('error', ignore);
        upload.write('first part');
      },
    },
    {
      name: 'a file that fails behind a compressor',
      async program({ http, serve, ignore }) {
        const site = await serve((req, res) => {
          const file = require('node:fs').createReadStream('missing.txt').on('error', ignore);
          file.pipe(require('node:zlib').createGzip()).pipe(res); // culprit
        });
        http.get(site);
      },
    },
    {
      name: 'a parser that fails on what the socket sends',
      message: /this socket was piped to is gone/,
      async program({ pair, ignore }) {
        const [socket, peer] = await pair();
        peer.pipe(require('node:zlib').createGunzip().on('error', ignore)).resume(); // culprit
        socket.write('this is not gzip');
      },
    },
    {
      name: 'a tunnel with a transform in each direction',
      async program({ pair, stream }) {
        const [[client, inbound], [outbound]] = [await pair(), await pair()];
        inbound.pipe(new stream.PassThrough()).pipe(outbound).pipe(new stream.PassThrough()).pipe(inbound); // culprit
        client.resetAndDestroy();
      },
    },
    {
      name: 'an upload that is never answered after its file has failed',
      async program({ serve, newClient, large, ignore }) {
        const site = await serve((req) => {
          req.pipe(require('node:fs').createWriteStream('missing/file')).on('error', ignore); // culprit
        });
        newClient(site).request('/', { method: 'PUT', body: large });
      },
    },
  ],
  right: [
    {
      name: 'an ended socket that a slow reader is draining',
      async program({ pair, stream, event, outwait, huge }) {
        const [socket, peer] = await pair({ allowHalfOpen: true });
        const partner = socket.pipe(new stream.PassThrough());
        socket.end(huge());
        partner.destroy();
        await outwait(5);
        await event(peer.resume(), 'end');
        socket.resume();
        peer.end();
      },
    },
    {
      name: 'a source that is opened again after a pause',
      async program({ pair, stream, outwait }) {
        const [socket, peer] = await pair();
        peer.resume();
        const first = new stream.PassThrough();
        first.pipe(socket);
        first.destroy();
        await outwait(2);
        stream.Readable.from(['the rest']).pipe(socket);
      },
    },
    {
      name: 'a socket that is unpiped and put to other use',
      async program({ pair, stream, once }) {
        const [socket, peer] = await pair();
        peer.pipe(peer);
        const sink = socket.pipe(new stream.PassThrough());
        socket.unpipe(sink);
        sink.destroy();
        socket.write('next');
        await once(socket.resume(), 'data');
      },
    },
    {
      name: 'a socket that goes on after one of its sources has failed',
      async program({ pair, stream, event }) {
        const [socket, peer] = await pair();
        peer.resume();
        const source = new stream.PassThrough();
        source.pipe(socket, { end: false });
        await event(source.destroy(), 'close');
        setInterval(() => socket.write('the source failed'), 20).unref();
      },
    },
    {
      name: 'an idle tunnel with transforms',
      async program({ pair, stream }) {
        const [[, inbound], [outbound]] = [await pair(), await pair()];
        inbound.pipe(new stream.PassThrough()).pipe(outbound).pipe(new stream.PassThrough()).pipe(inbound);
      },
    },
    {
      name: 'pipeline(), which takes the socket down with its partner',
      async program({ pair, stream, ignore }) {
        const [[client, inbound], [outbound]] = [await pair(), await pair()];
        stream.pipeline(inbound, outbound, inbound, ignore);
        client.resetAndDestroy();
      },
    },
    {
      name: 'a feed that waits for its next subscriber',
      async program({ pair, stream, ignore }) {
        const [feed] = await pair();
        feed.on('data', ignore).pipe(new stream.PassThrough()).destroy();
        setImmediate(() => feed.resume());
      },
    },
    {
      name: 'an error page in place of a file that failed',
      async program({ http, serve, finish }) {
        const site = await serve((req, res) => {
          const file = require('node:fs').createReadStream('missing.txt');
          file.on('error', () => res.writeHead(404).end()).pipe(res);
        });
        await finish(http.get(site));
      },
    },
    {
      name: 'an upload that is drained and answered late after its file has failed',
      async program({ serve, newClient, outwait, large }) {
        const site = await serve((req, res) => {
          const file = req.pipe(require('node:fs').createWriteStream('missing/file'));
          file.on('close', () => req.resume()).on('error', () => outwait(2).then(() => res.writeHead(500).end()));
        });
        await (await newClient(site).request('/', { method: 'PUT', body: large })).read();
      },
    },
  ],
});
