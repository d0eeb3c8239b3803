const { runTraced, runNode, writeProgram } = require('../support/run');
const { testRule } = require('./support/rule-tester');

testRule('unhandled-socket-error', {
  wrong: [
    {
      name: 'a refused connection',
      over: ['tcp', 'tls'],
      message: /the error ECONNREFUSED with no 'error' listener/,
      async program({ net, deadEnd, ignore, over }) {
        process.on('uncaughtException', ignore);
        (over === 'tls' ? require('node:tls') : net).connect(await deadEnd()); // culprit
      },
    },
    {
      // As in vercel-labs/portless#111.
      name: 'a reset while a server waits for the first byte',
      hint: /first thing in the server's 'connection'/,
      async program({ serveRaw, dial, once, ignore }) {
        process.on('uncaughtException', ignore);
        const site = await serveRaw((peer) => peer.once('readable', ignore)); // culprit
        const socket = dial(site);
        await Promise.all([once(site.server, 'connection'), once(socket, 'connect')]);
        socket.resetAndDestroy();
      },
    },
    {
      // As in theturtle32/WebSocket-Node#458.
      name: 'a reset of an upgrade that is being refused',
      async program({ serve, dial, ignore }) {
        process.on('uncaughtException', ignore);
        const site = await serve(); // culprit
        site.server.on('upgrade', (req, upgraded) => {
          socket.resetAndDestroy();
          upgraded.resume().write('HTTP/1.1 403 Forbidden\r\n\r\n');
        });
        const socket = dial(site);
        socket.write('GET / HTTP/1.1\r\nHost: x\r\nConnection: upgrade\r\nUpgrade: chat\r\n\r\n');
      },
    },
    {
      name: 'an error after removeAllListeners()',
      hint: /until its 'close'/,
      async program({ pair, ignore }) {
        process.on('uncaughtException', ignore);
        const [socket, peer] = await pair();
        socket.removeAllListeners(); // culprit
        peer.resetAndDestroy();
      },
    },
    {
      name: 'an error after the handler for the connect phase was taken off',
      async program({ serveRaw, dial, once, ignore }) {
        process.on('uncaughtException', ignore);
        const socket = dial(await serveRaw((peer) => peer.on('data', () => peer.resetAndDestroy())));
        socket.once('error', ignore);
        await once(socket, 'connect');
        socket.off('error', ignore); // culprit
        socket.write('hello');
      },
    },
    {
      name: 'an error after once() has stopped listening',
      async program({ net, serveRaw, once, ignore }) {
        process.on('uncaughtException', ignore);
        const site = await serveRaw((peer) => peer.on('data', () => peer.resetAndDestroy()));
        const socket = net.connect(site); // culprit
        await once(socket, 'connect');
        socket.write('hello');
      },
    },
    {
      name: 'a failed handshake on the TLS wrapper of a socket that has a listener',
      hint: /to the TLS socket too/,
      async program({ pair, ignore }) {
        process.on('uncaughtException', ignore);
        const [plain, peer] = await pair();
        peer.once('data', () => peer.end('500 unknown command\r\n'));
        require('node:tls').connect({ socket: plain }); // culprit
      },
    },
    {
      name: 'a request whose server hangs up',
      message: /its ClientRequest emitted the error ECONNRESET/,
      async program({ http, serve, ignore }) {
        process.on('uncaughtException', ignore);
        http.get(await serve((req) => req.socket.destroy())); // culprit
      },
    },
    {
      name: 'an HTTP/2 session that is refused, with a listener on its stream alone',
      hint: /to the ClientHttp2Session/,
      async program({ deadEnd, ignore }) {
        process.on('uncaughtException', ignore);
        const session = require('node:http2').connect((await deadEnd()).origin); // culprit
        session.request().on('error', ignore);
      },
    },
    {
      name: 'a WebSocket that gets a broken frame',
      hint: /to each WebSocket first thing/,
      details: { code: 'WS_ERR_EXPECTED_MASK', emitter: 'WebSocket' },
      async program({ once, ignore }) {
        process.on('uncaughtException', ignore);
        const { WebSocket, WebSocketServer } = require('ws');
        const server = new WebSocketServer({ host: '127.0.0.1', port: 0 }); // culprit
        await once(server.on('error', ignore), 'listening');
        const client = new WebSocket(`ws://127.0.0.1:${server.address().port}`).on('error', ignore);
        client.on('open', () => client.send('hello', { mask: false }));
      },
    },
    {
      name: 'a client that turns a close into an error of its own, a tick later',
      message: /its Broker emitted an error/,
      async program({ net, serveRaw, ignore }) {
        process.on('uncaughtException', ignore);
        const broker = new (class Broker extends require('node:events') {})();
        const socket = net.connect(await serveRaw((peer) => peer.end())); // culprit
        socket.on('error', ignore).on('close', () => process.nextTick(() => broker.emit('error', new Error('lost'))));
      },
    },
    {
      name: "a 'connect' handler that only pipes its socket",
      async program({ http, listen, once, ignore }) {
        process.on('uncaughtException', ignore);
        const server = http.createServer().on('connect', (req, socket) => {
          socket.write('HTTP/1.1 200 OK\r\n\r\n');
          socket.pipe(socket); // culprit
        });
        const site = await listen(server);
        const [, tunnel] = await once(http.request({ ...site, method: 'CONNECT', path: 'a:1' }).end(), 'connect');
        tunnel.resetAndDestroy();
      },
    },
  ],
  right: [
    {
      name: "an exception in a 'close' listener, and an unhandled 'error' that has nothing to do with a socket",
      env: {},
      async program({ pair, event, turn, ignore }) {
        process.on('uncaughtException', ignore);
        const [socket, peer] = await pair();
        const closed = event(socket.resume(), 'close');
        socket.on('close', () => JSON.parse('{'));
        peer.end();
        await turn(await closed);
        setImmediate(() => new (require('node:events'))().emit('error', new Error('other')));
      },
    },
    {
      name: 'errors that a listener, pipeline() or a domain handles',
      async program({ deadEnd, dial, stream, event, ignore }) {
        const site = await deadEnd();
        const sockets = [dial(site).on('error', ignore), dial(site), dial(site)];
        stream.pipeline(sockets[1], new stream.PassThrough(), ignore);
        require('node:domain').create().on('error', ignore).add(sockets[2]);
        await Promise.all(sockets.map((socket) => event(socket, 'close')));
      },
    },
    {
      name: 'a refused connection that the HTTP client passes on',
      over: ['http', 'fetch', 'http2'],
      async program({ deadEnd, newClient, ignore }) {
        await newClient(await deadEnd())
          .get()
          .catch(ignore);
      },
    },
  ],
});

test('the report is out before the process dies as it would have', async () => {
  const program = writeProgram("require('node:net').connect(`${__dirname}/missing.sock`);");
  const [bare, traced] = await Promise.all([runNode([program]), runTraced(program)]);
  expect(traced.code).toBe(bare.code);
  expect(traced.stderr).toMatch(/error unhandled-socket-error[^]*Unhandled 'error' event[^]*ENOENT/);
  expect(traced.findings).toMatchObject([{ rule: 'unhandled-socket-error', culprit: { line: 1 } }]);
});

test('an outage makes few weak references, and an error that is emitted after later ones is still traced', async () => {
  const program = writeProgram(async () => {
    const http = require('node:http');
    let weakRefs = 0;
    globalThis.WeakRef = new Proxy(WeakRef, { construct: (Real, args) => (weakRefs++, new Real(...args)) });
    const site = { socketPath: `${__dirname}/missing.sock` };
    const fail = () => new Promise((resolve) => http.get(site).on('error', resolve));
    const failMany = async (count) => {
      while (count-- > 0) await fail();
    };
    // The first ones have their stacks taken.
    await failMany(600);
    weakRefs = 0;
    await failMany(2000);
    console.log(weakRefs);
    const [cause] = await Promise.all([fail(), fail(), fail()]);
    const broker = new (class Broker extends require('node:events') {})();
    setImmediate(() => broker.emit('error', new Error('lost', { cause })));
  });
  const { stdout, findings } = await runTraced(program, { env: { SOCKET_TRACER_IGNORE: 'reconnect-storm' } });
  expect(findings).toMatchObject([{ rule: 'unhandled-socket-error', details: { emitter: 'Broker' } }]);
  expect(Number(stdout)).toBeLessThan(150);
});

test('failures at many peers make few weak references, and a crash among them is still traced', async () => {
  const program = writeProgram(async () => {
    const http = require('node:http');
    let [weakRefs, peers] = [0, 0];
    globalThis.WeakRef = new Proxy(WeakRef, { construct: (Real, args) => (weakRefs++, new Real(...args)) });
    const send = () => http.get({ socketPath: `${__dirname}/missing-${peers++}.sock` });
    const failMany = (count) =>
      Promise.all(Array.from({ length: count }, () => new Promise((resolve) => send().on('error', resolve))));
    await failMany(600);
    weakRefs = 0;
    for (let round = 0; round < 100; round++) await failMany(20);
    await require('node:timers/promises').setTimeout(150);
    console.log(weakRefs);
    await failMany(50);
    send();
  });
  const { stdout, findings } = await runTraced(program);
  expect(findings).toMatchObject([{ rule: 'unhandled-socket-error', details: { emitter: 'ClientRequest' } }]);
  expect(Number(stdout)).toBeLessThan(1500);
});

test('in an outage, an owner that emits an error of its own to nobody is still found', async () => {
  const program = writeProgram(async () => {
    const net = require('node:net');
    const path = `${__dirname}/missing.sock`;
    class Client extends require('node:events') {
      constructor() {
        super();
        net.connect(path).on('error', () => this.emit('error', new Error('cannot connect')));
      }
    }
    // These spend the budget for stacks.
    for (let n = 0; n < 600; n++) await new Promise((resolve) => new Client().on('error', resolve));
    for (let n = 0; n < 10; n++) new Client().on('error', () => {});
    new Client();
  });
  const { findings } = await runTraced(program, { env: { SOCKET_TRACER_IGNORE: 'reconnect-storm' } });
  expect(findings).toMatchObject([{ rule: 'unhandled-socket-error', details: { emitter: 'Client' } }]);
});
