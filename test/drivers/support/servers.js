// Real database servers on loopback, each in a scratch folder of its own.
const { execFile, execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');

function find(program) {
  const versions = fs.existsSync('/usr/lib/postgresql') ? fs.readdirSync('/usr/lib/postgresql') : [];
  const usual = ['/usr/sbin', ...versions.map((version) => `/usr/lib/postgresql/${version}/bin`)];
  const folders = [...process.env.PATH.split(path.delimiter), ...usual];
  return folders.map((folder) => path.join(folder, program)).find((file) => fs.existsSync(file));
}

/** PostgreSQL refuses to run as root. */
function ordinaryUser() {
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  return process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
}

const SERVERS = {
  postgres: {
    program: 'postgres',
    user: ordinaryUser,
    prepare: (folder, user) =>
      promisify(execFile)(find('initdb'), ['-D', folder, '-U', 'app', '-A', 'trust', '--no-sync', '--no-locale'], {
        ...user,
        cwd: folder,
      }),
    args: (folder, port) => ['-D', folder, '-h', '127.0.0.1', '-p', port, '-k', '', '-F', '-N', 300],
    ready: /ready to accept connections/,
  },
  mariadb: {
    program: 'mariadbd',
    user: ordinaryUser,
    args: (folder, port) => [
      ...['--no-defaults', `--datadir=${folder}`, `--socket=${folder}/socket`, '--bind-address=127.0.0.1'],
      ...[`--port=${port}`, '--skip-grant-tables', '--innodb-log-file-size=4M', '--max-connections=300'],
    ],
    ready: /ready for connections/,
  },
  redis: {
    program: 'redis-server',
    args: (folder, port) => ['--bind', '127.0.0.1', '--port', port, '--dir', folder, '--save', ''],
    ready: /Ready to accept connections/,
  },
  mongodb: {
    program: 'mongod',
    args: (folder, port) => ['--dbpath', folder, '--bind_ip', '127.0.0.1', '--port', port, '--nounixsocket'],
    ready: /Waiting for connections/,
  },
};

async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function startServer(name) {
  const { program, user: findUser, prepare, args, ready } = SERVERS[name];
  if (!find(program)) throw new Error(`${program} is not installed`);
  const user = findUser?.() ?? {};
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), `socket-tracer-${name}-`));
  if (user.uid) fs.chownSync(folder, user.uid, user.gid);
  await prepare?.(folder, user);
  const port = await freePort();
  let child, exited;

  function launch() {
    child = spawn(find(program), args(folder, port).map(String), {
      ...user,
      cwd: folder,
      env: { LANG: 'C', TMPDIR: folder },
    });
    exited = once(child, 'exit');
    let log = '';
    return new Promise((resolve, reject) => {
      const read = (text) => ready.test((log = (log + text).slice(-20_000))) && resolve();
      for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', read);
      exited.then(() => reject(new Error(`${program} has ended:\n${log}`)), reject);
    });
  }
  // SIGTERM would make PostgreSQL wait for its clients.
  const halt = () => (child.kill(name === 'postgres' ? 'SIGINT' : 'SIGTERM'), exited);

  await launch();
  return {
    port,
    restart: () => halt().then(launch),
    stop: () => halt().then(() => fs.rmSync(folder, { recursive: true, force: true })),
  };
}

/** Gives a function that starts a server at its first call. They are stopped after the test file. */
function useServers() {
  const started = {};
  afterAll(() => Promise.allSettled(Object.values(started).map(async (server) => (await server).stop())));
  return (name) => (started[name] ??= startServer(name));
}

/** Why a test that needs this server is skipped, if it is. In CI it fails instead. */
function whySkipped(name) {
  const program = SERVERS[name]?.program;
  return program && !find(program) && !process.env.CI ? `${program} is not installed` : undefined;
}

module.exports = { startServer, useServers, whySkipped };
