// A process with many sockets, many small objects or one large object, which times the turns of its own event loop.
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const net = require('node:net');

const SOCKETS = Number(process.env.SOCKETS ?? 200);
const HEAP_BYTES = (process.env.HEAP_MB ?? 0) * 2 ** 20;
const sessions = {};
for (let key = 0; key < (process.env.KEYS ?? 0); key++) sessions[`user-${key}`] = key;
const peer = { host: '127.0.0.1', port: Number(process.argv[2]) };

// The main thread's time on a processor, which other load on the machine does not add to.
const schedule = fs.openSync('/proc/thread-self/schedstat', 'r');
const text = Buffer.alloc(64);
const cpuMs = () => Number.parseInt(text.toString('latin1', 0, fs.readSync(schedule, text, 0, 64, 0))) / 1e6;

async function main() {
  const ballast = (globalThis.ballast = []);
  while (process.memoryUsage().heapUsed < HEAP_BYTES * 1.05) {
    ballast.push(Array.from({ length: 100_000 }, (_, id) => ({ id, tags: [id] })));
  }
  for (let opened = 0; opened < SOCKETS; opened += 200) {
    const batch = Array.from({ length: 100 }, () => [
      once(
        http.get({ ...peer, path: '/rates' }, (response) => response.resume()),
        'finish',
      ),
      once(
        net.connect(peer).on('data', (id) => sessions[id]),
        'connect',
      ),
    ]);
    await Promise.all(batch.flat());
  }
  globalThis.gc();
  await new Promise((resolve) => setTimeout(resolve, 1000));

  let [at, cpu, cpuAtStart, longestMs, longestCpuMs] = [performance.now(), cpuMs(), 0, 0, 0];
  setInterval(() => {
    const [lastAt, lastCpu] = [at, cpu];
    [at, cpu] = [performance.now(), cpuMs()];
    longestMs = Math.max(longestMs, at - lastAt);
    longestCpuMs = Math.max(longestCpuMs, cpu - lastCpu);
  }, 1);
  process.on('message', (what) => {
    if (what === 'heap') return void (globalThis.gc(), process.send(process.memoryUsage().heapUsed / 2 ** 20));
    process.send({ longestMs, longestCpuMs, cpuMs: cpuMs() - cpuAtStart });
    [cpuAtStart, longestMs, longestCpuMs] = [cpuMs(), 0, 0];
  });
  process.on('disconnect', () => process.exit());
  process.send({ sockets: SOCKETS, heapMb: Math.round(process.memoryUsage().heapUsed / 2 ** 20) });
}

main();
