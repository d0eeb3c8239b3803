// A request times out while the program parses a large file in one go. With `fixed`, that work is in a worker.
const http = require('node:http');
const { Worker } = require('node:worker_threads');
const peer = require('./peer');

const parse = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);

peer((http) => http.createServer((req, res) => setTimeout(() => res.end(), 50))).then((server) => {
  const request = http.get({ ...server, path: '/stock', signal: AbortSignal.timeout(2000) }, (res) => res.resume());
  request.on('error', (error) => console.log(error.cause.message));
  request.on('finish', () =>
    process.argv[2] === 'fixed' ? new Worker(`(${parse})()`, { eval: true }) : setImmediate(parse),
  );
});
