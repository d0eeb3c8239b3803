// Has one fault, and prints what its finding has cost: the longest turn of the event loop, and the heap that is kept.
const { subscribe } = require('node:diagnostics_channel');
const { once } = require('node:events');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const { ownTime } = require('./own-time');

function heap() {
  for (let count = 0; count < 5; count++) global.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

(async () => {
  // A service has had its first sockets and sweeps before it has a fault.
  const server = net.createServer((peer) => peer.end()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  await once(net.connect(server.address().port, '127.0.0.1').resume(), 'close');
  await sleep(1100);
  const before = heap();
  await sleep(200);
  let finding;
  subscribe('socket-tracer:finding', (found) => (finding = found));
  const startedAt = ownTime();
  let [last, pauseMs] = [startedAt, 0];
  new net.Socket().on('error', () => {}).write('early');
  do {
    await new Promise(setImmediate);
    const at = ownTime();
    [last, pauseMs] = [at, Math.max(pauseMs, at - last)];
  } while (!finding && last - startedAt < 30_000);
  console.log(JSON.stringify({ pauseMs, lateMs: last - startedAt, kept: heap() - before, file: finding.culprit.file }));
  server.close();
})();
