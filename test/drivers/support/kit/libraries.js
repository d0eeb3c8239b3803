// One face for every library, so that a program can be run with each. `native` is the library's own pool.
const { once } = require('node:events');
const net = require('node:net');

const HOST = '127.0.0.1';
/** No output may show any of these. */
const [USER, PASSWORD, PARAMETER] = ['app', 'secret-password', 'secret-parameter'];
const SELECT = `SELECT '${PARAMETER}'`;

const port = Number(process.env.DATABASE_PORT);
const isPrevious = process.env.DRIVER_MAJOR === 'previous';
const load = (name) => require(isPrevious ? name.replace(/^[^/]+/, '$&-previous') : name);

const postgres = { host: HOST, port, user: USER, password: PASSWORD, database: 'postgres' };
const mariadb = { host: HOST, port, user: USER, password: PASSWORD };
const ignore = () => {};

/** pg 7 takes a new socket of Node 14 or later for a connected one. */
function pg7Client({ Client }) {
  return class extends Client {
    constructor(options) {
      super({
        ...options,
        password: PASSWORD,
        stream: Object.defineProperty(new net.Socket(), 'readyState', { value: 'closed' }),
      });
    }
  };
}

function pg({ limit, timeoutMs, ...more }) {
  const library = load('pg');
  const options = { ...postgres, max: limit, connectionTimeoutMillis: timeoutMs, ...more };
  const native = new library.Pool(isPrevious ? { ...options, Client: pg7Client(library) } : options);
  native.on('error', ignore);
  return {
    native,
    query: (sql = SELECT) => native.query(sql),
    close: () => native.end(),
    async borrow() {
      const client = await native.connect();
      return { query: (sql = SELECT) => client.query(sql), release: () => client.release() };
    },
  };
}

function mysql2({ limit, ...more }) {
  const native = load('mysql2/promise').createPool({ ...mariadb, connectionLimit: limit, ...more });
  return {
    native,
    query: (sql = SELECT) => native.query(sql),
    close: () => native.end(),
    async borrow() {
      const connection = await native.getConnection();
      return { query: (sql = SELECT) => connection.query(sql), release: () => connection.release() };
    },
  };
}

const withCallbacks =
  (name) =>
  ({ limit, ...more }) => {
    const native = load(name).createPool({ ...mariadb, connectionLimit: limit, ...more });
    const call = (target, method, ...args) =>
      new Promise((resolve, reject) =>
        target[method](...args, (error, value) => (error ? reject(error) : resolve(value))),
      );
    return {
      native,
      query: (sql = SELECT) => call(native, 'query', sql),
      close: () => call(native, 'end'),
      async borrow() {
        const connection = await call(native, 'getConnection');
        return { query: (sql = SELECT) => call(connection, 'query', sql), release: () => connection.release() };
      },
    };
  };

const knexOver =
  (client, connection) =>
  ({ limit, timeoutMs }) => {
    const pool = { min: 0, max: limit };
    const native = load('knex')({
      client,
      connection,
      pool,
      acquireConnectionTimeout: timeoutMs,
      log: { warn: ignore },
    });
    return {
      native,
      query: (sql = SELECT) => native.raw(sql).then(),
      close: () => native.destroy(),
      async borrow() {
        const trx = await native.transaction();
        return { query: (sql = SELECT) => trx.raw(sql), release: () => trx.commit() };
      },
    };
  };

const sequelizeOver =
  (dialect, { user, ...connection }) =>
  ({ limit, timeoutMs = 60_000, ...more }) => {
    const { Sequelize } = load('sequelize');
    const pool = { max: limit, acquire: timeoutMs };
    const native = new Sequelize({ ...connection, username: user, dialect, pool, logging: false, ...more });
    return {
      native,
      query: (sql = SELECT) => native.query(sql),
      close: () => native.close(),
      async borrow() {
        const transaction = await native.transaction();
        return { query: (sql = SELECT) => native.query(sql, { transaction }), release: () => transaction.commit() };
      },
    };
  };

let echoServer;

/** Its resources are objects with a socket inside. The server answers each line after as many seconds as it names. */
function echoFactory() {
  echoServer ??= net
    .createServer((peer) => {
      peer.on('error', ignore).on('data', (line) => setTimeout(() => peer.write('OK'), 1000 * (Number(line) || 0)));
    })
    .listen(0, HOST);
  async function create() {
    if (!echoServer.listening) await once(echoServer, 'listening');
    const socket = net.connect(echoServer.address().port, HOST).on('error', ignore);
    await once(socket, 'connect');
    return { transport: { socket } };
  }
  const destroy = async ({ transport }) => transport.socket.destroy();
  return { create, destroy };
}

const ask = ({ transport: { socket } }, line = SELECT) => (socket.write(line), once(socket, 'data'));

/** For a pool whose `borrow` gives an object with `query` and `release`. */
const queryOnce = (borrow) => async (sql) => {
  const borrowed = await borrow();
  return borrowed.query(sql).finally(borrowed.release);
};

function tarn({ limit, timeoutMs = 60_000 }) {
  const native = new (require('tarn').Pool)({ ...echoFactory(), min: 0, max: limit, acquireTimeoutMillis: timeoutMs });
  async function borrow() {
    const resource = await native.acquire().promise;
    return { query: (line) => ask(resource, line), release: () => native.release(resource) };
  }
  return { native, borrow, query: queryOnce(borrow), close: () => native.destroy() };
}

function mariadbConnector({ limit, timeoutMs = 60_000 }) {
  const native = require('mariadb').createPool({
    ...mariadb,
    connectionLimit: limit,
    acquireTimeout: timeoutMs,
    initializationTimeout: 30_000,
  });
  return {
    native,
    query: (sql = SELECT) => native.query(sql),
    close: () => native.end(),
    async borrow() {
      const connection = await native.getConnection();
      return { query: (sql = SELECT) => connection.query(sql), release: () => connection.release() };
    },
  };
}

function postgresJs({ limit }) {
  const native = require('postgres')({ ...postgres, max: limit });
  return {
    native,
    query: (sql = SELECT) => native.unsafe(sql).then(),
    close: () => native.end(),
    async borrow() {
      const session = await native.reserve();
      return { query: (sql = SELECT) => session.unsafe(sql).then(), release: () => session.release() };
    },
  };
}

function nodeRedis({ limit, timeoutMs = 0 }) {
  const { createClientPool } = require(isPrevious ? 'redis-client-previous' : '@redis/client');
  const native = createClientPool({ socket: { host: HOST, port } }, { maximum: limit, acquireTimeout: timeoutMs });
  const connected = native.on('error', ignore).connect();
  const query = async (command = ['GET', PARAMETER]) => (await connected, native.sendCommand(command));
  return { native, connected, query, close: () => native.close() };
}

function genericPool({ limit, timeoutMs }) {
  const native = load('generic-pool').createPool(echoFactory(), { max: limit, acquireTimeoutMillis: timeoutMs });
  return {
    native,
    query: (line) => native.use((resource) => ask(resource, line)),
    close: () => native.drain().then(() => native.clear()),
    async borrow() {
      const resource = await native.acquire();
      return { query: (line) => ask(resource, line), release: () => native.release(resource) };
    },
  };
}

function mongodb({ limit, timeoutMs = 0 }) {
  const url = `mongodb://${HOST}:${port}/?appName=${PASSWORD}`;
  const native = new (load(process.env.MONGODB ?? 'mongodb').MongoClient)(url, {
    maxPoolSize: limit,
    waitQueueTimeoutMS: timeoutMs,
  });
  const things = native.db('test').collection('things');
  async function query(filter = { name: PARAMETER }) {
    if (filter.$where) await things.updateOne({ _id: 1 }, { $set: { name: 'one' } }, { upsert: true });
    return things.findOne(filter);
  }
  return { native, query, close: () => native.close() };
}

const pgSleep = (seconds) => `SELECT pg_sleep(${seconds})`;
const mysqlSleep = (seconds) => `SELECT SLEEP(${seconds})`;

/** `slow` gives a query that takes some seconds. */
const LIBRARIES = {
  pg: { server: 'postgres', open: pg, slow: pgSleep },
  mysql2: { server: 'mariadb', open: mysql2, slow: mysqlSleep },
  'mysql2 with callbacks': { server: 'mariadb', open: withCallbacks('mysql2'), slow: mysqlSleep },
  mysql: { server: 'mariadb', open: withCallbacks('mysql'), slow: mysqlSleep },
  knex: { server: 'postgres', open: knexOver('pg', postgres), slow: pgSleep },
  'knex over mysql2': { server: 'mariadb', open: knexOver('mysql2', mariadb), slow: mysqlSleep },
  sequelize: { server: 'postgres', open: sequelizeOver('postgres', postgres), slow: pgSleep },
  'sequelize over mysql2': { server: 'mariadb', open: sequelizeOver('mysql', mariadb), slow: mysqlSleep },
  'generic-pool': { open: genericPool, slow: String },
  tarn: { open: tarn, slow: String },
  mariadb: { server: 'mariadb', open: mariadbConnector, slow: mysqlSleep },
  'postgres.js': { server: 'postgres', open: postgresJs, slow: pgSleep },
  'node-redis': { server: 'redis', open: nodeRedis, slow: (seconds) => ['BLPOP', 'nothing', String(seconds)] },
  mongodb: { server: 'mongodb', open: mongodb, slow: (seconds) => ({ $where: `sleep(${1000 * seconds}) || true` }) },
};

module.exports = { LIBRARIES, load, mariadb, postgres };
