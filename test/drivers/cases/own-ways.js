// Faults and healthy work in each library's own API.
module.exports = [
  {
    name: 'a rollback on a borrowed connection that the server has killed',
    over: ['mysql2', 'mysql2 with callbacks', 'mysql'],
    async program({ open, assert, outwait }) {
      const db = open();
      const loan = await db.borrow();
      await assert.rejects(loan.query('KILL CONNECTION_ID()'));
      await outwait(1);
      await assert.rejects(loan.query('ROLLBACK'));
      loan.release();
      await db.query();
    },
  },
  {
    name: 'a stream whose rows have all arrived and are read slowly, while a call waits for its connection',
    over: ['knex', 'knex over mysql2'],
    async program({ open, outwait }) {
      const knex = open({ limit: 1 }).native;
      const rows = knex.raw([1, 2, 3, 4, 5, 6, 7].map((n) => `SELECT ${n}`).join(' UNION ')).stream();
      const waiter = outwait(1).then(() => knex.raw('SELECT 1'));
      for await (const row of rows) await outwait(1, row);
      await waiter;
    },
  },
  {
    name: "a driver's own stream that is read slowly, while a call waits for its connection",
    over: ['pg', 'mysql2 with callbacks', 'mysql'],
    currentOnly: ['pg'],
    async program({ open, over, outwait }) {
      const db = open({ limit: 1 });
      const sql = Array.from({ length: 12 }, (_, n) => `SELECT ${n}`).join(' UNION ');
      const { promisify } = require('node:util');
      const lent = await (over === 'pg' ? db.native.connect() : promisify(db.native.getConnection).call(db.native));
      const rows =
        over === 'pg'
          ? lent.query(new (require('pg-query-stream'))(sql, [], { batchSize: 10 }))
          : lent.query(sql).stream({ highWaterMark: 1 });
      const waiter = db.query();
      const write = (row, _, done) => outwait(0.6).then(done);
      await require('node:stream/promises').pipeline(
        rows,
        new (require('node:stream').Writable)({ objectMode: true, highWaterMark: 1, write }),
      );
      lent.release();
      await waiter;
    },
  },
  {
    rule: 'double-release',
    name: 'a second release',
    over: ['pg', 'mysql2', 'mysql2 with callbacks', 'mysql', 'generic-pool'],
    message: /release\(\) was called a second time for a \S+ \w+ that is back in its pool/,
    async program({ open, sleep, ignore }) {
      const loan = await open().borrow();
      await loan.release();
      await sleep(1);
      await (async () => loan.release())().catch(ignore); // culprit
    },
  },
  {
    rule: 'double-release',
    name: "a late release that frees the next borrower's connection",
    over: ['pg', 'mysql2'],
    async program({ open, ignore }) {
      const db = open({ limit: 1 });
      async function careless(next) {
        const loan = await db.borrow();
        loan.release();
        await next();
        loan.release(); // culprit
      }
      let victim;
      await careless(async () => (victim = await db.borrow()));
      await (async () => victim.release())().catch(ignore);
    },
  },
  {
    rule: 'double-release',
    name: 'a second call of done(), whose error stays as it is',
    over: ['pg'],
    async program({ open, assert }) {
      const done = await new Promise((resolve) => open().native.connect((error, client, release) => resolve(release)));
      done();
      assert.throws(() => done(), /already been released/); // culprit
    },
  },
  {
    rule: 'use-after-release',
    name: 'a query on a connection that is back in its pool',
    over: ['pg', 'mysql2', 'mysql2 with callbacks', 'mysql'],
    message: /query\(\) was called after the release of a \S+ \w+ that is back in its pool/,
    async program({ open }) {
      const loan = await open().borrow();
      loan.release();
      await loan.query(); // culprit
    },
  },
  {
    rule: 'use-after-release',
    name: "a query that lands in the next borrower's hands",
    over: ['mysql2'],
    message: /that has a new borrower/,
    async program({ open }) {
      const db = open({ limit: 1 });
      const [first, second] = [await db.borrow(), db.borrow()];
      first.release();
      await second;
      await first.query(); // culprit
    },
  },
  {
    rule: 'listener-leak',
    name: "an 'error' listener that each borrower leaves",
    over: ['pg', 'mysql2'],
    message: /'error' listeners on one \S+ \w+: 4 borrowers in turn have each left one behind/,
    async program({ open, repeat, ignore }) {
      const { native } = open({ limit: 1 });
      await repeat(8, async () => {
        const connection = await (native.connect ?? native.getConnection).call(native);
        connection.on('error', ignore); // culprit
        connection.release();
        await native.query('SELECT 1');
      });
    },
  },
  {
    rule: 'listener-leak',
    name: "a pool's listener that is added for each query",
    over: ['pg'],
    hint: /once, where the pool is made/,
    async program({ open, repeat }) {
      const { native, query } = open();
      native.setMaxListeners(0);
      await repeat(14, () => query(native.on('error', () => {}) && 'SELECT 1')); // culprit
    },
  },
  {
    rule: 'unreleased-connection',
    name: 'one transaction whose handle is collected',
    over: ['mysql2', 'knex', 'sequelize'],
    currentOnly: ['mysql2', 'sequelize'],
    message: /still in its transaction, and its borrower has been garbage-collected/,
    async program({ open, over }) {
      const db = open();
      async function drop() {
        const loan = await db.borrow(); // culprit
        await loan.query(over === 'mysql2' ? 'START TRANSACTION' : undefined);
      }
      await drop();
      setInterval(globalThis.gc, 100);
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a query in the callback of a transaction that is not part of it',
    over: ['knex'],
    hint: /query through trx and not through knex/,
    details: { deadlock: true },
    async program({ open }) {
      const knex = open({ limit: 2 }).native;
      const count = () => knex('pg_class').count();
      const order = () => knex.transaction(async () => void (await count())); // culprit
      Promise.all([order(), order()]);
    },
  },
  {
    // As in sequelize/sequelize#11024 and #11995, where these are the first calls of the process.
    rule: 'pool-starvation',
    name: "a model's query that lacks its transaction",
    over: ['sequelize'],
    currentOnly: ['sequelize'],
    hint: /pass \{ transaction \} to every query/,
    details: { deadlock: true },
    async program({ open }) {
      const sequelize = open({ limit: 2 }).native;
      const Class = sequelize.define('pg_class', {}, { freezeTableName: true });
      async function order() {
        await sequelize.transaction(async () => void (await Class.count())); // culprit
      }
      Promise.all([order(), order()]);
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a leaked transaction of the write pool, with replication',
    over: ['sequelize'],
    async program({ open, postgres, kept }) {
      const server = { ...postgres, username: postgres.user };
      const db = open({ limit: 1, replication: { read: [server], write: server } });
      await db.query();
      kept.push(await db.borrow()); // culprit
      db.borrow();
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a leak in a pool that keeps no queue',
    over: ['mysql2', 'mysql'],
    message: /and 1 got an error: every connection is borrowed/,
    async program({ open, assert }) {
      const db = open({ limit: 1, waitForConnections: false });
      const leak = () => db.borrow(); // culprit
      await leak();
      await assert.rejects(db.query(), /No connections available/);
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a stream of rows that nobody reads',
    over: ['knex'],
    message: /a cursor or stream that is not being read/,
    async program({ open, kept }) {
      const db = open({ limit: 1 });
      kept.push(db.native.raw('SELECT generate_series(1, 10000)').stream()); // culprit
      db.query();
    },
  },
  {
    // As in brianc/node-postgres#1777, with end() in place of release().
    rule: 'pool-starvation',
    name: 'a client that is ended and not released',
    over: ['pg'],
    message: /closed but not released/,
    async program({ open }) {
      const db = open({ limit: 1 });
      const borrow = () => db.native.connect(); // culprit
      await (await borrow()).end();
      db.query();
    },
  },
  {
    rule: 'pool-starvation',
    name: 'the forgotten transaction whose lock the other holders wait for',
    over: ['pg'],
    message: /1 of 3 at one line \(in a transaction, nothing in flight\)/,
    currentOnly: ['pg'],
    async program({ open, repeat }) {
      const db = open({ limit: 3 });
      const lock = `SELECT pg_advisory_xact_lock(${process.pid})`;
      const borrow = () => db.borrow(); // culprit
      await (await borrow()).query(`BEGIN; ${lock}`);
      await repeat(3, () => void db.query(lock));
    },
  },
  {
    rule: 'unreleased-connection',
    name: 'a leak in a process that has spent its budget of stacks',
    over: ['pg'],
    async program({ open, found, outwait }) {
      const db = open({ limit: 40 });
      let isOver = false;
      found.then(() => (isOver = true));
      const churn = async () => (await db.borrow()).release();
      for (let count = 0; count < 600; count++) await churn();
      for (let leaks = 0; !isOver && leaks < 30; leaks++) {
        for (let count = 0; count < 20; count++) await churn();
        await db.borrow(); // culprit
        await outwait(0.5);
      }
    },
  },
  {
    name: 'subscribers that each LISTEN, a slow cursor, and listeners that set up and clean connections',
    over: ['pg'],
    async program({ open, repeat, outwait, ignore }) {
      const { native, query } = open({ limit: 12 });
      native.on('connect', async (client) => repeat(3, () => client.query('SET timezone TO UTC')));
      native.on('release', (error, client) => client.query('RESET timezone'));
      await query();
      await repeat(6, async () => {
        const client = await native.connect();
        await client.on('error', ignore).on('notification', ignore).query('LISTEN news');
        await outwait(0.4);
      });
      const client = await native.connect();
      const cursor = client.query(new (require('pg-cursor'))('SELECT generate_series(1, 4)'));
      while ((await cursor.read(1)).length > 0) await outwait(1);
      client.release();
    },
  },
  {
    name: 'a wrapper that the program keeps for its connection, and one that it drops in a transaction',
    over: ['mysql2 with callbacks'],
    async program({ open, repeat, outwait }) {
      const { native } = open({ limit: 1 });
      const borrow = () => new Promise((resolve) => native.getConnection((error, connection) => resolve(connection)));
      let wrapper;
      await repeat(3, async () => {
        wrapper = await borrow().then((connection) => wrapper ?? connection.promise());
        await wrapper.query('SELECT 1');
        wrapper.release();
      });
      const connection = await borrow();
      await connection.promise().beginTransaction();
      await repeat(2, () => outwait(1).then(globalThis.gc));
      await connection.promise().commit();
      connection.release();
    },
  },
  {
    name: 'a release in catch and again in finally, which the driver ignores, and a release after destroy()',
    over: ['mysql2'],
    currentOnly: ['mysql2'],
    async program({ open }) {
      const { native, query } = open({ limit: 1 });
      const first = await native.getConnection();
      const waiting = query();
      first.release();
      first.release();
      await waiting;
      const second = await native.getConnection();
      second.release();
      second.release();
      const third = await native.getConnection();
      third.destroy();
      third.release();
      await query();
    },
  },
  {
    name: 'a pool that keeps what it has borrowed from another, and one of things that are no connections',
    over: ['pg'],
    async program({ open, repeat, outwait }) {
      const { createPool } = require('generic-pool');
      const { native } = open();
      const outer = createPool(
        { create: () => native.connect(), destroy: async (client) => client.release() },
        { max: 8 },
      );
      const clients = [];
      await repeat(6, async () => outwait(0.25, clients.push(await outer.acquire())));
      for (const client of clients) await outer.release(client);
      for (const thing of [
        {},
        7,
        new Proxy({}, { getPrototypeOf: () => process.exit(3), ownKeys: () => process.exit(3) }),
      ]) {
        const things = createPool({ create: async () => thing, destroy() {} }, { max: 1 });
        await things.acquire();
        things.acquire();
      }
      await outwait(5);
    },
  },
];
