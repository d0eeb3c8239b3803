// The longest pause that `socket-tracer inspect` causes, and the heap that it leaves in use.
// Usage: node bench/inspect.js [ROUNDS], after a build, on Linux, with `ulimit -n` above 10,100.
const { execFile, fork } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { promisify } = require('node:util');
const { largeBundle } = require('./large-bundle');

const ROUNDS = Number(process.argv[2] ?? 5);
const DIST = path.join(__dirname, '../dist');
const PROGRAM = path.join(__dirname, 'programs/crowded.js');
const TRACED = ['--require', path.join(DIST, 'index.js')];
const CROWDED = { SOCKETS: 10_000, HEAP_MB: 1024 };

const casesWith = (bundle) => [
  { name: '10,000 sockets, left alone for 3 s', env: CROWDED, args: null },
  { name: '10,000 sockets', env: CROWDED },
  { name: '10,000 sockets, --for 3s', env: CROWDED, args: ['--for', '3s'] },
  { name: '10,000 sockets, traced', env: CROWDED, flags: TRACED },
  { name: 'a 40 MB source map', script: bundle },
  { name: 'a 40 MB source map, traced', script: bundle, flags: TRACED },
  { name: 'an object with a million keys', env: { KEYS: 1_000_000 } },
];

const heapOf = (child) => ask(child, 'heap');

async function ask(child, what = 'pause') {
  child.send(what);
  return (await once(child, 'message'))[0];
}

/** Each round has a new process, so that nothing is compiled or cached yet. */
async function measure({ flags = [], args = [], script = PROGRAM, env }, port) {
  const execArgv = [...flags, '--inspect-port=127.0.0.1:0', '--max-old-space-size=4096', '--expose-gc'];
  const child = fork(script, [port], {
    execArgv,
    env: { ...process.env, ...env },
    stdio: ['ignore', 1, 'ignore', 'ipc'],
  });
  const [{ heapMb, sockets }] = await once(child, 'message');
  const before = await heapOf(child);
  // The collection's own pause is not to count.
  await sleep(500);
  await ask(child);
  const startedAt = performance.now();
  if (args) {
    const command = [path.join(DIST, 'cli.js'), 'inspect', child.pid, '--format', 'json', ...args];
    const { stdout } = await promisify(execFile)(process.execPath, command, { maxBuffer: Infinity });
    const seen = JSON.parse(stdout).snapshot.groups.reduce((sum, { count }) => sum + count, 0);
    if (seen !== sockets) throw new Error(`inspect saw ${seen} of ${sockets} sockets`);
  } else {
    await sleep(3000);
  }
  const commandMs = performance.now() - startedAt;
  const pause = await ask(child);
  const keptMb = (await heapOf(child)) - before;
  child.kill('SIGKILL');
  await once(child, 'exit');
  return { heapMb, commandMs, keptMb, ...pause };
}

async function main() {
  const mute = net.createServer((socket) => socket.on('error', () => {}).resume());
  await once(mute.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }), 'listening');
  console.log(`Node ${process.version}, ${ROUNDS} rounds. Each figure is the median, and in brackets the worst.`);
  const bundle = largeBundle(PROGRAM);
  const table = {};
  for (const one of casesWith(bundle.script)) {
    const rounds = [];
    while (rounds.length < ROUNDS) rounds.push(await measure(one, mute.address().port));
    const figure = (name, digits = 0) => {
      const sorted = rounds.map((round) => round[name].toFixed(digits)).sort((a, b) => a - b);
      return `${sorted[Math.floor(ROUNDS / 2)]} (${sorted.at(-1)})`;
    };
    table[one.name] = {
      'heap, MB': rounds[0].heapMb,
      'longest pause, ms': figure('longestMs'),
      'as CPU, ms': figure('longestCpuMs'),
      'heap kept, MB': figure('keptMb', 1),
      'all CPU, ms': figure('cpuMs'),
      'command, ms': figure('commandMs'),
    };
  }
  console.table(table);
  mute.close();
  bundle.remove();
}

main();
