// A clock that stands still while this thread waits for a core, so that a pause is not that of a busy machine.
const fs = require('node:fs');

const STATISTICS = '/proc/thread-self/schedstat';
const fd = fs.existsSync(STATISTICS) ? fs.openSync(STATISTICS) : null;
const bytes = Buffer.alloc(100);

function waitedMs() {
  return fd === null ? 0 : bytes.toString('latin1', 0, fs.readSync(fd, bytes, 0, bytes.length, 0)).split(' ')[1] / 1e6;
}

function ownTime() {
  const [before, now] = [waitedMs(), performance.now()];
  return waitedMs() === before ? now - before : ownTime();
}

module.exports = { ownTime };
