// Starts the benchmark's programs, each pinned to the same core, bare or with one of the set-ups that are compared.
const { spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const http = require('node:http');
const os = require('node:os');
const path = require('node:path');
const { text } = require('node:stream/consumers');

const TRACER = ['--require', path.join(__dirname, '../dist/index.js')];
const PIN = ['taskset', '-c', String(os.availableParallelism() - 1)];
const canPin = spawnSync(PIN[0], [...PIN.slice(1), 'true']).status === 0;

/** `received()` counts the exports that have reached the receiver, so that an SDK which is not working shows. */
async function createSetups() {
  let exports = 0;
  const receiver = http.createServer((request, response) =>
    request.resume().on('end', () => response.end('', () => exports++)),
  );
  await once(receiver.listen(0, '127.0.0.1').unref(), 'listening');
  const otel = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${receiver.address().port}`,
    OTEL_NODE_RESOURCE_DETECTORS: 'env',
    OTEL_LOGS_EXPORTER: 'none',
    OTEL_METRIC_EXPORT_INTERVAL: '1000',
    OTEL_METRIC_EXPORT_TIMEOUT: '1000',
  };
  const setups = {
    bare: { flags: [] },
    tracer: { flags: TRACER },
    'no rules': { flags: TRACER, env: { SOCKET_TRACER_RULES: 'false' } },
    'own SDK': { flags: TRACER, env: { ...otel, SOCKET_TRACER_OTEL: 'own' }, exports: true },
    'all stacks': { flags: TRACER, env: { SOCKET_TRACER_STACKS: 'always' } },
    OpenTelemetry: {
      flags: ['--require', path.join(__dirname, 'programs/instrumentations.js')],
      env: otel,
      exports: true,
    },
  };
  return { setups, received: () => exports };
}

function launch({ flags, env }, args, stdio) {
  // Loading extra certificates would double the time of a start, and so flatter ours.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(SOCKET_TRACER_|OTEL_|NODE_OPTIONS$|NODE_EXTRA_CA_CERTS$)/.test(name),
  );
  const [command, ...rest] = [...(canPin ? PIN : []), process.execPath, ...flags, ...args];
  return spawn(command, rest, {
    cwd: path.join(__dirname, 'programs'),
    env: { ...Object.fromEntries(inherited), ...env },
    stdio,
  });
}

async function oneOff(setup, name, count, stderr = 'inherit', program = 'one-off.js') {
  const child = launch(setup, ['--expose-gc', program, name, count], ['ignore', 'pipe', stderr]);
  return JSON.parse(await text(child.stdout));
}

const median = (numbers) => numbers.toSorted((one, other) => one - other)[numbers.length >> 1];

module.exports = { TRACER, canPin, createSetups, launch, median, oneOff };
