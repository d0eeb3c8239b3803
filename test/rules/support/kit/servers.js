// Servers on loopback or on a Unix socket, over the transport that a program is run with.
const { once } = require('node:events');
const net = require('node:net');

// A pre-shared key needs no certificate, and this one lives as long as the process.
const psk = Buffer.from(String(Math.random()).padEnd(32));
// A client that resumes offers its ticket as an identity too, and must not get the key for that.
const TLS_SERVER = { pskCallback: (socket, identity) => (identity === 'test' ? psk : null) };
const TLS_CLIENT = { pskCallback: () => ({ psk, identity: 'test' }), checkServerIdentity: () => undefined };

const usesTls = (over) => /^(tls|https)$|-h2$/.test(over);
let paths = 0;

/** Gives options that both net.connect() and http.request() take, with the `origin` and the `server`. */
async function listen(server, over = 'tcp') {
  const path = over === 'unix' ? `${process.pid}-${++paths}.sock` : undefined;
  await once(path ? server.listen(path) : server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const place = path ? { socketPath: path } : { host: '127.0.0.1', port };
  const origin = `${usesTls(over) ? 'https' : 'http'}://127.0.0.1:${port}`;
  return Object.defineProperties(place, { origin: { value: origin }, server: { value: server } });
}

function serversOver(over) {
  const secure = usesTls(over);

  function serveRaw(onConnection, options) {
    const module = secure ? require('node:tls') : net;
    return listen(module.createServer({ ...options, ...(secure && TLS_SERVER) }, onConnection), over);
  }

  function serve(onRequest, options) {
    // Newer agents pool no socket whose request brings TLS options of its own.
    if (secure) Object.assign(require('node:https').globalAgent.options, TLS_CLIENT);
    const module = require(/(http|-h)2$/.test(over) ? 'node:http2' : secure ? 'node:https' : 'node:http');
    const create = (secure && module.createSecureServer) || module.createServer;
    return listen(create({ ...options, ...(secure && TLS_SERVER) }, onRequest), over);
  }

  function dial(site, options) {
    return (secure ? require('node:tls') : net).connect({
      ...site,
      ...(secure && TLS_CLIENT),
      path: site.socketPath,
      ...options,
    });
  }

  /** Both ends of a new connection, with their errors handled. The options are the server's. */
  async function pair(options) {
    const site = await serveRaw(undefined, options);
    const client = dial(site);
    const [[peer]] = await Promise.all([
      once(site.server, secure ? 'secureConnection' : 'connection'),
      once(client, secure ? 'secureConnect' : 'connect'),
    ]);
    return [client, peer].map((socket) => socket.on('error', () => {}));
  }

  /** A loopback address that refuses connections. */
  async function deadEnd() {
    const site = await listen(net.createServer());
    await once(site.server.close(), 'close');
    return site;
  }

  return { deadEnd, dial, pair, serve, serveRaw, tlsClient: TLS_CLIENT, tlsServer: TLS_SERVER };
}

module.exports = { TLS_CLIENT, listen, serversOver };
