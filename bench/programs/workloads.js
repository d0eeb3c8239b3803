// Each workload runs its client and its server in one process, and returns a function that does one operation.
const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');

const HOST = '127.0.0.1';

async function listen(server) {
  await once(server.listen({ port: 0, host: HOST, backlog: 4096 }), 'listening');
  return server.address().port;
}

async function closedPort(host) {
  const server = net.createServer();
  await once(server.listen(0, host), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

const listenHttp = () =>
  listen(http.createServer({ keepAliveTimeout: 3_600_000 }, (request, response) => response.end('ok')));

const getter = (port, agent) => () =>
  new Promise((resolve, reject) => {
    http.get({ host: HOST, port, agent }, (response) => response.resume().on('end', resolve)).on('error', reject);
  });

const workloads = {
  'keep-alive': async () => getter(await listenHttp(), new http.Agent({ keepAlive: true })),

  'new connection': async () => getter(await listenHttp(), new http.Agent({ keepAlive: false })),

  async outage() {
    const port = await closedPort(HOST);
    let calls = 0;
    return () =>
      new Promise((resolve) => http.get({ host: HOST, port, path: `/items/sku${calls++}` }).on('error', resolve));
  },

  // Each call fails at another of 10,000 addresses of loopback, so no failure is like one that is kept.
  async storm() {
    // Nothing else has the port at any of them, since it can be bound on all.
    const port = await closedPort('0.0.0.0');
    let calls = 0;
    return () => {
      const peer = calls++ % 10_000;
      const host = `127.0.${1 + Math.floor(peer / 100)}.${1 + (peer % 100)}`;
      return new Promise((resolve) => http.get({ host, port, path: `/items/sku${calls}` }).on('error', resolve));
    };
  },

  async fetch() {
    const url = `http://${HOST}:${await listenHttp()}/`;
    return async () => (await fetch(url)).text();
  },

  async Express() {
    const express = require('express');
    const stock = JSON.stringify(Array.from({ length: 20 }, (_, id) => ({ id, name: `item ${id}`.padEnd(80, '.') })));
    const backend = await listen(
      http.createServer({ keepAliveTimeout: 3_600_000 }, (request, response) => response.end(stock)),
    );
    const agent = new http.Agent({ keepAlive: true });
    const call = (options, body) =>
      new Promise((resolve, reject) => {
        const read = (response) => {
          let text = '';
          response
            .on('data', (chunk) => (text += chunk))
            .on('end', () => resolve(JSON.parse(text)))
            .on('error', reject);
        };
        http
          .request({ host: HOST, agent, ...options }, read)
          .on('error', reject)
          .end(body);
      });
    const app = express().post('/orders', express.json(), async (request, response) => {
      response.json({ order: request.body, items: await call({ port: backend, path: '/stock' }) });
    });
    const port = await listen(http.createServer({ keepAliveTimeout: 3_600_000 }, app));
    const order = { port, path: '/orders', method: 'POST', headers: { 'content-type': 'application/json' } };
    return () => call(order, '{"customer":7,"items":[1,2,3]}');
  },

  async 'TCP echo'() {
    const port = await listen(net.createServer((peer) => peer.on('data', (chunk) => peer.write(chunk))));
    const message = Buffer.alloc(64);
    const lanes = [];
    return (lane) =>
      new Promise((resolve) => {
        lanes[lane] ??= { socket: net.connect(port, HOST).on('data', () => lanes[lane].echoed()) };
        lanes[lane].echoed = resolve;
        lanes[lane].socket.write(message);
      });
  },
};

/** Opens keep-alive connections that have served a request each. Both ends count as sockets. */
async function openIdle(sockets) {
  const agent = new http.Agent({ keepAlive: true, maxFreeSockets: Infinity });
  const waiting = [];
  const server = http.createServer({ keepAliveTimeout: 3_600_000 }, (request, response) => {
    if (waiting.push(response) === sockets / 2) for (const held of waiting.splice(0)) held.end('ok');
  });
  const get = getter(await listen(server), agent);
  const requests = [];
  while (requests.length < sockets / 2) if (requests.push(get()) % 100 === 0) await new Promise(setImmediate);
  await Promise.all(requests);
}

async function inLanes(count, operate) {
  let started = 0;
  await Promise.all(
    Array.from({ length: 16 }, async (_, lane) => {
      while (started++ < count) await operate(lane);
    }),
  );
}

module.exports = { inLanes, listen, openIdle, workloads };
