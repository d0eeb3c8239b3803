// npm run bench [-- --only PATTERN] [--pairs N]. See docs/performance.md.
const { once } = require('node:events');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { startServer, whySkipped } = require('../test/drivers/support/servers');
const { compare } = require('./compare');
const { TRACER, canPin, createSetups, launch, median, oneOff } = require('./launch');
const { largeBundle } = require('./large-bundle');
const { lists } = require('./programs/lists');
const { pooled } = require('./programs/pooled');
const { workloads } = require('./programs/workloads');

const { values } = parseArgs({
  options: { only: { type: 'string', default: '' }, pairs: { type: 'string', default: '5' } },
});
const pairs = Number(values.pairs);
const STARTS = 60;
const LIST_SIZES = [2000, 20_000];
const BUNDLES = { plain: {}, minified: { minify: true }, 'inline map': { sourcemap: 'inline' } };
// fetch and Express run far more code: V8 needs longer to compile it, and does so differently in each process.
const turnsFor = (workload) =>
  ['fetch', 'Express'].includes(workload) ? { pairs: 2 * pairs + 1, warmUpMs: 6000 } : { pairs, warmUpMs: 2500 };

const times = (ratio) => `${ratio.toFixed(3)}×`;
const spread = ({ ratio, low, high, micros }) =>
  `${times(ratio)} (pairs from ${low.toFixed(2)} to ${high.toFixed(2)}; base ${micros.toFixed(1)} µs)`;
const mebibytes = (bytes) => `${(bytes / 2 ** 20).toFixed(2)} MiB`;

async function figure(name, measure) {
  if (new RegExp(values.only, 'i').test(name)) console.log(`${name.padEnd(48)} ${await measure()}`);
}

async function startTime(flag) {
  const wallMs = async (preload) => {
    const startedAt = performance.now();
    await once(launch({ flags: [flag, preload] }, ['loads-http.js'], 'inherit'), 'exit');
    return performance.now() - startedAt;
  };
  const empty = path.join(__dirname, 'programs/empty.js');
  const rounds = [];
  while (rounds.length < STARTS) {
    const turns = [];
    for (const preload of [empty, TRACER[1], TRACER[1], empty]) turns.push(await wallMs(preload));
    rounds.push({ ratio: (turns[1] + turns[2]) / (turns[0] + turns[3]), ms: turns[0] });
  }
  return `${times(median(rounds.map(({ ratio }) => ratio)))} (base ${median(rounds.map(({ ms }) => ms)).toFixed(1)} ms)`;
}

async function main() {
  if (!(pairs >= 1)) throw new Error(`--pairs takes a number of 1 or more, not ${values.pairs}`);
  console.log(`Node ${process.version}, ${os.cpus()[0]?.model}, ${os.availableParallelism()} cores`);
  if (!canPin) console.log('taskset is missing, so the processes are not pinned and the figures are noisier.');
  const { setups, received } = await createSetups();
  const { bare, tracer } = setups;
  const both = async (name, count, stderr) => [
    await oneOff(bare, name, count),
    await oneOff(tracer, name, count, stderr),
  ];

  for (const workload of Object.keys(workloads)) {
    for (const [name, setup] of Object.entries(setups)) {
      await figure(`CPU, ${workload}: ${name} against bare`, async () => {
        const before = received();
        const result = await compare(
          { setup: bare, args: [workload] },
          { setup, args: [workload] },
          turnsFor(workload),
        );
        if (setup.exports && received() === before) throw new Error(`${name} has exported nothing`);
        return spread(result);
      });
    }
  }
  for (const workload of Object.keys(pooled)) {
    await figure(`CPU, ${workload}: tracer against bare`, async () => {
      if (whySkipped('postgres')) return `skipped: ${whySkipped('postgres')}`;
      const { port, stop } = await startServer('postgres');
      const [a, b] = [bare, tracer].map((setup) => ({ setup: { ...setup, env: { PGPORT: port } }, args: [workload] }));
      return spread(await compare(a, b, turnsFor(workload)).finally(stop));
    });
  }
  // Bare Node slows down beside idle sockets too, so it is the ratio to bare that must not grow.
  for (const sockets of [100, 10_000]) {
    const args = ['keep-alive', sockets];
    await figure(`CPU, beside ${sockets} idle sockets: against bare`, async () =>
      spread(await compare({ setup: bare, args }, { setup: tracer, args }, turnsFor('keep-alive'))),
    );
  }
  // A median over turns leaves out the few turns with an export in them.
  await figure('CPU of one export by our own SDK', async () => {
    const [without, exporting] = [
      await oneOff(tracer, 'idleCpuPerSecond', 10),
      await oneOff(setups['own SDK'], 'idleCpuPerSecond', 10),
    ];
    return `${(exporting - without).toFixed(1)} ms`;
  });
  for (const flag of ['--import', '--require'])
    await figure(`start with ${flag}, against an empty preload`, () => startTime(flag));
  for (const [kind, name] of Object.entries({ TCP: 'heapPerTcpSocket', 'keep-alive HTTP': 'heapPerHttpSocket' })) {
    await figure(`heap per open ${kind} socket`, async () => {
      const [without, traced] = await both(name, 10_000);
      return `${Math.round(traced - without)} B`;
    });
  }
  await figure('heap left after 100,000 and 1,000,000 sockets', async () => {
    const [without, traced] = await both('heapLeft', 1_000_000);
    return traced.map((bytes, at) => mebibytes(bytes - without[at])).join(', ');
  });
  for (const [what, name, count] of [
    ['10,000 open sockets', 'sweepOverOpen', 10_000],
    ['100,000 records', 'sweepOverRecords', 100_000],
  ]) {
    await figure(`longest stall from the sweep, ${what}`, async () => {
      const slices = await oneOff(tracer, name, count);
      return `${slices.longest.toFixed(2)} ms (median ${slices.median.toFixed(2)} ms)`;
    });
  }
  for (const name of Object.keys(lists)) {
    await figure(`lists, ${name}`, async () => {
      const run = (setup, count) => oneOff(setup, name, count, 'ignore', 'lists.js');
      const rows = [];
      for (const count of LIST_SIZES) {
        const [without, traced] = [await run(bare, count), await run(tracer, count)];
        rows.push(
          `${count}: ${traced.cpuMs.toFixed(0)} ms, bare ${without.cpuMs.toFixed(0)} ms, pause ${traced.pauseMs.toFixed(1)} ms`,
        );
      }
      return rows.join('; ');
    });
  }
  for (const [shape, options] of Object.entries(BUNDLES)) {
    await figure(`finding in a large bundle, ${shape}`, async () => {
      const { script, sizes, remove } = largeBundle(path.join(__dirname, 'programs/one-fault.js'), options);
      const runs = [];
      while (runs.length < pairs) runs.push(await oneOff(tracer, '', 0, 'ignore', script));
      remove();
      if (!runs.every(({ file }) => file.endsWith('one-fault.js'))) throw new Error('the finding was not mapped');
      const [pauseMs, lateMs, kept] = ['pauseMs', 'lateMs', 'kept'].map((key) => median(runs.map((run) => run[key])));
      return `pause ${pauseMs.toFixed(1)} ms, ${mebibytes(kept)} kept, out after ${lateMs.toFixed(0)} ms (${sizes.map(mebibytes).join(' + ')})`;
    });
  }
  await figure('storm of 200,000 findings', async () => {
    const runs = [];
    while (runs.length < pairs) runs.push(await both('storm', 200_000, 'ignore'));
    const time = median(runs.map(([without, traced]) => traced.ms / without.ms));
    return `${times(time)} the time, ${mebibytes(median(runs.map(([without, traced]) => traced.rss - without.rss)))} more`;
  });
}

main();
