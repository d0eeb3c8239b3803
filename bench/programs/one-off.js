// One-off measurements. Each prints its result as JSON.
const { createHook } = require('node:async_hooks');
const { once } = require('node:events');
const net = require('node:net');
const { PassThrough } = require('node:stream');
const { setTimeout: sleep } = require('node:timers/promises');
const { inLanes, listen, openIdle } = require('./workloads');

async function heap() {
  // The sweep lets go of an idle socket's last headers within a second.
  await sleep(1500);
  // The figure falls for up to three collections, as weak references and unused code go.
  for (let count = 0; count < 5; count++) global.gc();
  return process.memoryUsage().heapUsed;
}

async function openPairs(sockets, use) {
  const held = [];
  const port = await listen(net.createServer((peer) => held.push(use(peer))));
  await inLanes(sockets / 2, () => once(held[held.push(use(net.connect(port, '127.0.0.1'))) - 1], 'connect'));
  return held;
}

async function heapPerSocket(count, open) {
  await open(1000);
  const before = await heap();
  const held = await open(count);
  return ((await heap()) - before) / (held?.length ?? count);
}

/** Nothing else in the process has a timer, so each timer's callback is a slice of the sweep. */
async function sweepSlices() {
  await heap();
  const slices = [];
  let startedAt;
  const hook = createHook({
    before: () => void (startedAt = process.hrtime.bigint()),
    after: () => void (startedAt && slices.push(Number(process.hrtime.bigint() - startedAt) / 1e6)),
  });
  await new Promise((resolve) => {
    setTimeout(resolve, 10_000);
    hook.enable();
  });
  hook.disable();
  slices.sort((one, other) => one - other);
  return { longest: slices.at(-1), median: slices[slices.length >> 1] };
}

// A socket with a live pipe is visited by every sweep, where an idle one is not visited at all.
const piped = (socket) => (socket.pipe(new PassThrough()), socket);

const probes = {
  heapPerTcpSocket: (count) => heapPerSocket(count, (sockets) => openPairs(sockets, (socket) => socket.resume())),
  heapPerHttpSocket: (count) => heapPerSocket(count, openIdle),

  async heapLeft(count) {
    const path = `\0socket-tracer-bench-${process.pid}`;
    await once(net.createServer((peer) => peer.end()).listen(path), 'listening');
    const before = await heap();
    const left = [];
    for (const sockets of [count / 10, count - count / 10]) {
      await inLanes(sockets / 2, () => once(net.connect(path).resume(), 'close'));
      left.push((await heap()) - before);
    }
    return left;
  },

  async sweepOverOpen(count) {
    global.held = await openPairs(count, piped);
    return sweepSlices();
  },

  // A socket whose lookup never answers has a record, and needs no descriptor.
  sweepOverRecords(count) {
    global.held = Array.from({ length: count }, () => piped(net.connect({ host: 'localhost', port: 1, lookup() {} })));
    return sweepSlices();
  },

  async idleCpuPerSecond(seconds) {
    await sleep(4000);
    const before = process.cpuUsage();
    await sleep(1000 * seconds);
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000 / seconds;
  },

  async storm(count) {
    const socket = new net.Socket().on('error', () => {});
    for (let written = 1; written <= count; written++) {
      socket.write('x');
      if (written % 1000 === 0) await new Promise(setImmediate);
    }
    return { ms: performance.now(), rss: process.resourceUsage().maxRSS * 1024 };
  },
};

probes[process.argv[2]](Number(process.argv[3])).then((result) => {
  process.stdout.write(JSON.stringify(result), () => process.exit());
});
