const path = require('node:path');
const { ROOT, runNode, writeProgram } = require('../support/run');

const PRELUDE = `const { once } = require('node:events'), net = require('node:net'), http = require('node:http');
const tracer = require(${JSON.stringify(path.join(ROOT, 'dist/api.js'))}).start({ console: 'off' });
const host = '127.0.0.1', ignore = () => {}, sleep = require('node:timers/promises').setTimeout;
const listen = async (server) => (await once(server.listen(0, host), 'listening'), { host, port: server.address().port });
const closedPort = async (server = net.createServer()) => { const site = await listen(server); await once(server.close(), 'close'); return site; };
const failed = (emitter) => new Promise((resolve) => emitter.on('error', resolve));
const until = async (holds) => { while (!holds()) await sleep(5); };
const kit = { tracer, once, net, http, host, ignore, sleep, listen, closedPort, failed, until };`.replaceAll('\n', ' ');

/** Runs an async function, from its source text, in a process of its own. `lineOf` gives the line with a comment. */
async function scene(program, env) {
  const source = `${PRELUDE} (${program})(kit).then((result) => setImmediate(() => {
    process.stdout.write(JSON.stringify({ result, failures: tracer.failures() }), () => process.exit()); }));`;
  const { stdout, stderr, code } = await runNode([writeProgram(source)], { env });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const lineOf = (mark) => source.split('\n').findIndex((line) => line.endsWith(`// ${mark}`)) + 1;
  const { result, failures } = JSON.parse(stdout);
  const [clients, servers] = ['client', 'server'].map((side) => failures.filter((failure) => failure.side === side));
  return { result, failures, clients, servers, lineOf };
}

/** The variables with which a scene can require the packages of that folder of tests. */
const packagesOf = (folder) => ({ NODE_PATH: path.join(ROOT, 'test', folder, 'packages/node_modules') });

module.exports = { packagesOf, scene };
