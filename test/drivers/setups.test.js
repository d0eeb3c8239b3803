// The probes need no loader hook and no import order, and leave the drivers as they are.
const fs = require('node:fs');
const path = require('node:path');
const { buildSync } = require('esbuild');
const { ROOT, runNode, runTraced, scratch, writeProgram } = require('../support/run');
const { PACKAGES, envFor, testWith } = require('./support/tester');

const POSTGRES = `{ host: '127.0.0.1', port: Number(process.env.DATABASE_PORT), user: 'app', database: 'postgres' }`;
const MARIADB = `{ host: '127.0.0.1', port: Number(process.env.DATABASE_PORT), user: 'app' }`;

/** For each library: its import, a pool of one connection, and a call that borrows it. */
const STARVERS = {
  pg: [`import pg from 'pg'`, `new pg.Pool({ ...${POSTGRES}, max: 1 })`, 'pool.connect()'],
  mysql2: [
    `import mysql from 'mysql2/promise'`,
    `mysql.createPool({ ...${MARIADB}, connectionLimit: 1 })`,
    'pool.getConnection()',
  ],
  knex: [
    `import knex from 'knex'`,
    `knex({ client: 'pg', connection: ${POSTGRES}, pool: { min: 0, max: 1 } })`,
    'pool.transaction()',
  ],
  sequelize: [
    `import { Sequelize } from 'sequelize'`,
    `new Sequelize({ ...${POSTGRES}, username: 'app', dialect: 'postgres', logging: false, pool: { max: 1 } })`,
    'pool.transaction()',
  ],
};
const SERVER = { pg: 'postgres', mysql2: 'mariadb', knex: 'postgres', sequelize: 'postgres' };
const LEAK_LINE = 5;

function writeModule(library) {
  const [imports, makePool, borrow] = STARVERS[library];
  const source = `${imports};
    import { subscribe } from 'node:diagnostics_channel';
    subscribe('socket-tracer:finding', () => setImmediate(() => process.exit()));
    const pool = ${makePool};
    async function leak() { globalThis.kept = await ${borrow}; }
    leak().then(() => ${borrow});`;
  const file = writeProgram(source, 'app.mjs');
  fs.symlinkSync(PACKAGES, path.join(path.dirname(file), 'node_modules'));
  return file;
}

function expectLeakAt(file, driver, { code, findings }) {
  expect(findings).toMatchObject([
    { rule: 'pool-starvation', culprit: { file, line: LEAK_LINE }, details: { driver } },
  ]);
  expect(code).toBe(0);
}

for (const library of Object.keys(STARVERS)) {
  testWith(SERVER[library], `${library} is followed from an ES module`, async () => {
    const file = writeModule(library);
    expectLeakAt(file, library, await runTraced(file, { env: await envFor(library) }));
  });
}

for (const library of ['pg', 'mysql2', 'knex']) {
  testWith(SERVER[library], `${library} is followed in a minified bundle`, async () => {
    const file = writeModule(library);
    const outfile = path.join(scratch(), 'bundle.js');
    // knex asks for the driver of every dialect.
    const external = ['pg-native', 'better-sqlite3', 'sqlite3', 'tedious', 'oracledb', 'mariadb', 'mariadb/*'];
    buildSync({
      entryPoints: [file],
      outfile,
      external,
      bundle: true,
      minify: true,
      sourcemap: true,
      platform: 'node',
      logLevel: 'error',
    });
    expectLeakAt(file, library, await runTraced(outfile, { env: await envFor(library, { NODE_PATH: '' }) }));
  });
}

testWith(
  'postgres',
  'a pool that is older than the tracer is followed, shown in the snapshot, and left as it was',
  async () => {
    const file = writeProgram(`(async () => {
    const { Pool, Client } = require('pg');
    const methods = () => [Pool, Object.getPrototypeOf(Pool), Client].flatMap(({ prototype }) =>
      Object.entries(Object.getOwnPropertyDescriptors(prototype)).map(([name, { value }]) => [name, value]));
    const pool = new Pool({ ...${POSTGRES}, max: 3 });
    const [early, held] = [await pool.connect(), await pool.connect()];
    const before = methods();
    const tracer = require(${JSON.stringify(path.join(ROOT, 'dist/api.js'))}).start({ patienceMs: 60000 });
    new Pool();
    early.release();
    await Promise.all([pool.query('SELECT 1'), pool.query('SELECT 1'), held.query('SELECT 1')]);
    const [{ pools }, findings] = [tracer.snapshot(), tracer.findings()];
    tracer.stop();
    require('node:assert').deepStrictEqual(methods(), before);
    console.log(JSON.stringify({ pools, findings }));
    process.exit();
  })();`);
    const { stdout, stderr } = await runNode([file], { env: await envFor('pg') });
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toMatchObject({
      pools: [{ kind: 'driver', driver: 'pg', active: 1, idle: 2, queued: 0 }],
      findings: [],
    });
  },
);

testWith('postgres', "pg's events, listeners, errors and order of callbacks are the same bare and traced", async () => {
  const file = writeProgram(`(async () => {
    const pool = new (require('pg').Pool)({ ...${POSTGRES}, max: 1, connectionTimeoutMillis: 2000 });
    const log = (...words) => console.log(...words);
    const listeners = (emitter) => emitter.eventNames().map((name) => name + emitter.listenerCount(name)).join();
    for (const event of ['connect', 'acquire', 'release', 'remove']) pool.on(event, () => log(event));
    const client = await pool.connect();
    log(listeners(pool), listeners(client), Reflect.ownKeys(client).length, client.on === client.addListener);
    pool.connect((error, same, done) => {
      log('next', same === client, done === same.release, done.length);
      process.nextTick(() => done(log('tick')));
    });
    Promise.resolve().then(() => log('microtask'));
    log(client.release());
    await pool.query('SELEC').catch(({ code }) => log(code));
    await pool.end();
    await pool.connect().catch(({ message }) => log(message));
  })();`);
  const env = await envFor('pg');
  const [bare, traced] = await Promise.all([runNode([file], { env }), runTraced(file, { env })]);
  expect(bare.stdout).toMatch(/next true true 1\n.*42601/s);
  expect(traced).toEqual({ ...bare, findings: [] });
});

test('a release of unknown shape says so once, and is left alone', async () => {
  const file = writeProgram(async () => {
    const { EventEmitter } = require('node:events');
    const shapes = [
      ['_acquireClient', '_release', 'newClient', 'connect', 'query', '_pulseQueue'],
      ['_removeConnection', 'getConnection', 'releaseConnection', 'query', 'execute'],
      ['isBorrowedResource', 'acquire', 'release', 'destroy', '_dispatchPooledResourceToNextWaitingClient'],
      ['initializePool', 'acquireConnection', 'runner'],
      ['checkOut', 'checkIn', 'ensureMinPoolSize'],
    ];
    for (const methods of shapes) {
      for (const isFrozen of [false, true]) {
        class Future extends EventEmitter {}
        for (const name of methods) Future.prototype[name] = () => name;
        if (isFrozen) Object.freeze(Future.prototype);
        const pool = new Future();
        for (const name of methods)
          require('node:assert').equal(
            pool[name](() => {}, {}),
            name,
          );
      }
    }
    const old = new (require('generic-pool-previous').Pool)({ create: (done) => done(null, {}), destroy() {} });
    old.acquire((error, thing) => old.destroy(thing));
    await require('node:timers/promises').setTimeout(100);
  });
  const result = await runTraced(file, { env: await envFor('generic-pool') });
  const toldOnce = /^socket-tracer: the pool of this release of generic-pool is not understood.*\n$/;
  expect(result).toMatchObject({ code: 0, stderr: expect.stringMatching(toldOnce), findings: [] });
});

testWith('postgres', 'the example gets a warning before its pool runs dry, and silence with its fix', async () => {
  const file = path.join(ROOT, 'examples/leaked-pg-client/app.js');
  const { DATABASE_PORT, ...settings } = await envFor('pg');
  const env = { ...settings, PGHOST: '127.0.0.1', PGPORT: DATABASE_PORT, PGUSER: 'app', PGDATABASE: 'postgres' };
  const [bug, fixed] = await Promise.all([runTraced(file, { env }), runTraced(file, { env, args: ['fixed'] })]);
  const line = fs.readFileSync(file, 'utf8').split('\n').indexOf('  const client = await pool.connect();') + 1;
  expect(bug.stdout).toBe('failed: timeout exceeded when trying to connect\n');
  expect(bug.findings[0]).toMatchObject({ rule: 'unreleased-connection', culprit: { file, line } });
  expect(bug.findings[0].details.borrowed).toBeLessThan(10);
  expect(bug.findings.find(({ rule }) => rule === 'pool-starvation')).toMatchObject({ culprit: { file, line } });
  expect(fixed).toMatchObject({ stdout: 'all calls answered\n', stderr: '', findings: [] });
});
