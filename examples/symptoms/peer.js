// Runs a server in a process of its own, which outlives this one by a moment. `makeServer` is run there from its source text.
const { spawn } = require('node:child_process');
const { once } = require('node:events');

module.exports = async function peer(makeServer) {
  const source = `process.stdin.resume().on('end', () => setTimeout(process.exit, 3000));
    const server = (${makeServer})(require('node:http')).listen(0, '127.0.0.1', () => console.log(server.address().port));`;
  const child = spawn(process.execPath, ['-e', source], { env: {}, stdio: ['pipe', 'pipe', 'ignore'] });
  const [port] = await once(child.stdout, 'data');
  child.stdout.destroy();
  child.stdin.unref();
  child.unref();
  return { host: '127.0.0.1', port: Number(port) };
};
