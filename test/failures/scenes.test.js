// For a peer that refuses, stalls, resets or closes at each phase, on each transport, the failure matches the scene.
const { once } = require('node:events');
const http2 = require('node:http2');
const net = require('node:net');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const tls = require('node:tls');
const fc = require('fast-check');
const { scratch, startNode } = require('../support/run');
const { TLS_SERVER } = require('./fixtures/psk');

const CLIENT = path.join(__dirname, 'fixtures/client.js');
const RAW = ['tcp', 'tls', 'unix'];
const PHASES = {
  tcp: ['connect', 'send', 'answer', 'idle'],
  unix: ['send', 'answer', 'idle'],
  tls: ['connect', 'tls', 'send', 'answer', 'idle'],
  http: ['connect', 'send', 'answer', 'body'],
  https: ['connect', 'tls', 'send', 'answer', 'body'],
  http2: ['connect', 'answer', 'body'],
  fetch: ['connect', 'send', 'answer', 'body'],
  undici: ['connect', 'send', 'answer', 'body'],
};

function endingsOf(transport, phase) {
  if (phase === 'connect') return ['refuses'];
  const peers = ['closes', ...(transport === 'unix' ? [] : ['resets']), ...(transport === 'http2' ? ['cancels'] : [])];
  return phase === 'idle' ? peers : [...peers, 'timeout', 'program'];
}

let client;
beforeAll(() => {
  client = startNode([CLIENT], { stdio: ['ignore', 'pipe', 'pipe', 'ipc'], env: { SOCKET_TRACER_CONSOLE: 'off' } });
});
afterAll(async () => {
  client.child.disconnect();
  await once(client.child, 'exit');
});

/** Takes the connection as far as `phase`, and gives the stream of HTTP/2 if there is one. With no phase it serves. */
async function reach(socket, { transport, phase }) {
  if (transport === 'http2') {
    const server = http2.createServer();
    server.emit('connection', socket);
    const [stream] = await once(server, 'stream');
    if (phase !== 'answer') stream.respond();
    if (phase !== 'answer') stream[phase ? 'write' : 'end']('part');
    return stream.on('error', () => {});
  }
  const isSecure = (transport === 'tls' || transport === 'https') && phase !== 'tls';
  const server = isSecure && tls.createServer(TLS_SERVER);
  if (server) server.emit('connection', socket);
  const [inner] = server ? await once(server, 'secureConnection') : [socket];
  await once(
    inner.on('error', () => {}),
    'data',
  );
  if (phase === 'send') inner.pause();
  else if (RAW.includes(transport) && phase !== 'answer' && phase !== 'tls') inner.write('ANSWER\r\n');
  else if (!phase || phase === 'body') inner.write(`HTTP/1.1 200 OK\r\ncontent-length: ${phase ? 100 : 4}\r\n\r\npart`);
  return inner;
}

const usedPorts = new Set();

/** A scene's failures are told from earlier ones by their peer, and the kernel may give a port twice. */
async function listenAnew(server, at) {
  await once(server.listen(at), 'listening');
  if (at.path) return;
  const { port } = server.address();
  if (!usedPorts.has(port)) return void usedPorts.add(port);
  await once(server.close(), 'close');
  await listenAnew(server, at);
}

async function play(scene) {
  const { transport, ending, waitMs } = scene;
  const server = net.createServer((socket) => socket.on('error', () => {}));
  const at = transport === 'unix' ? { path: path.join(scratch(), 'peer.sock') } : { host: '127.0.0.1', port: 0 };
  await listenAnew(server, at);
  const address = at.path ? at : { ...at, port: server.address().port };
  if (ending === 'refuses') await once(server.close(), 'close');
  const answered = once(client.child, 'message');
  client.child.send({ ...scene, address });
  const [socket] = ending === 'refuses' ? [] : await once(server, 'connection');
  const inner = socket && (await reach(socket, scene));
  const reachedAt = performance.now();
  // The length of the wait is part of the scene.
  if (socket && ending) await sleep(waitMs);
  if (ending === 'closes') (transport === 'http2' ? socket : inner).destroy();
  else if (ending === 'resets') socket.resetAndDestroy();
  else if (ending === 'cancels') inner.destroy(new Error('broken'));
  else if (ending === 'timeout' || ending === 'program') client.child.send(ending);
  const [result] = await answered;
  socket?.destroy();
  server.close();
  return { ...result, elapsedMs: performance.now() - reachedAt };
}

describe.each(Object.entries(PHASES))('over %s', (transport, phases) => {
  const scenes = phases.flatMap((phase) => endingsOf(transport, phase).map((ending) => ({ phase, ending })));

  test('the failure tells who ended it, in which phase, after how long and from which line', () =>
    fc.assert(
      fc.asyncProperty(fc.constantFrom(...scenes), fc.integer({ min: 30, max: 90 }), async ({ phase, ending }, ms) => {
        const waitMs = phase === 'idle' ? 230 + ms : ms;
        const { failures, threw, explained, elapsedMs } = await play({ transport, phase, ending, waitMs });
        const by = ending === 'timeout' || ending === 'program' ? ending : 'peer';
        const request = RAW.includes(transport) ? null : `${phase === 'send' ? 'PUT' : 'GET'} /rates`;
        expect(failures).toMatchObject([{ side: 'client', by, phase, request, count: 1, at: { file: CLIENT } }]);
        const [failure] = failures;
        expect(failure.endedAt?.file).toBe(by === 'peer' ? undefined : CLIENT);
        if (ending !== 'refuses') expect(failure.waitedMs).toBeGreaterThan(waitMs / 4);
        expect(failure.waitedMs).toBeLessThan(elapsedMs + 1000);
        expect(`${failure.message} ${failure.hint}`).not.toMatch(/undefined|null|NaN| {2}/);
        if (threw) expect(explained).toMatchObject({ by, phase });
      }),
      { seed: 23, numRuns: scenes.length + 3, examples: scenes.map((scene) => [scene, 50]) },
    ));

  test('a routine end is no failure', async () => {
    expect(await play({ transport })).toMatchObject({ failures: [], threw: false });
  });
});
