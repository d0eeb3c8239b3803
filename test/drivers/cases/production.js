// What services do around their pools: helpers, proxies, limits of their own, and more than one fault.
module.exports = [
  {
    rule: 'unreleased-connection',
    name: 'the one caller of a helper that leaks',
    over: ['pg', 'knex', 'sequelize'],
    async program({ open, repeat, outwait, kept }) {
      const db = open({ limit: 20 });
      function connect() {
        return db.borrow();
      }
      async function careful() {
        const loan = await connect();
        await loan.release();
      }
      async function careless() {
        kept.push(await connect()); // culprit
      }
      await repeat(6, () => Promise.all([careful(), careless(), outwait(0.4)]));
    },
  },
  {
    rule: 'pool-starvation',
    name: 'the caller that leaks behind a helper with callbacks',
    over: ['mysql2 with callbacks', 'mysql'],
    async program({ open, ignore }) {
      const { native } = open({ limit: 1 });
      function connect(callback) {
        native.getConnection((error, connection) => callback(connection));
      }
      function careful(done) {
        connect((connection) => {
          connection.query('SELECT 1', () => {
            connection.release();
            done();
          });
        });
      }
      await new Promise(careful);
      connect(ignore); // culprit
      native.query('SELECT 1', ignore);
    },
  },
  {
    rule: 'unreleased-connection',
    name: 'a function that should release by itself, though it leaks for one of its callers only',
    over: ['generic-pool'],
    async program({ open, repeat, outwait }) {
      const db = open({ limit: 20 });
      async function lookUp(isKnown) {
        const loan = await db.borrow(); // culprit
        if (isKnown) await loan.query().then(() => loan.release());
      }
      await repeat(6, async () => {
        await lookUp(true);
        await lookUp(false);
        await outwait(0.4);
      });
    },
  },
  {
    name: 'a leak behind a helper, if an entry ignores the helper',
    over: ['generic-pool'],
    env: { SOCKET_TRACER_IGNORE: 'pool-starvation:**/helper.js:1' },
    async program({ open, outwait }) {
      const db = open({ limit: 1 });
      const connect = require('node:vm').runInThisContext('(db) => db.borrow()', `${__dirname}/helper.js`);
      const loan = await connect(db);
      await loan.release();
      await connect(db);
      db.query();
      await outwait(6);
    },
  },
  {
    rule: 'abandoned-pool',
    name: 'the one caller of a factory that does not close its pools',
    over: ['pg', 'mongodb'],
    async program({ open, repeat }) {
      const connect = () => open();
      await repeat(7, async () => {
        const db = connect();
        await db.query();
        await db.close();
        await connect().query(); // culprit
      });
    },
  },
  {
    rule: 'pool-starvation',
    also: 'double-release',
    name: 'a leak of the connection that an earlier borrower released twice',
    over: ['pg', 'generic-pool'],
    async program({ open, ignore }) {
      const db = open({ limit: 1 });
      const loan = await db.borrow();
      await loan.release();
      await (async () => loan.release())().catch(ignore);
      await db.borrow(); // culprit
      db.query();
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a pool that runs dry behind a proxy for each call',
    over: ['pg', 'mysql', 'generic-pool'],
    details: { holderCount: 2 },
    async program({ open, over, repeat, ignore }) {
      const { native } = open({ limit: 2 });
      const method = { pg: 'connect', mysql: 'getConnection' }[over] ?? 'acquire';
      await repeat(3, () => void new Proxy(native, {})[method](ignore)); // culprit
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a leak while a subscriber wraps the callbacks',
    over: ['mysql2'],
    currentOnly: ['mysql2'],
    async program({ open, ignore }) {
      require('node:diagnostics_channel').tracingChannel('mysql2:pool:connect').subscribe({ start: ignore });
      const db = open({ limit: 1 });
      const first = db.query();
      await db.borrow(); // culprit
      await first;
      db.query();
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a leak of resources whose sockets have unusual names, beside getters and proxies',
    over: ['generic-pool'],
    async program({ open }) {
      const { transport } = await open().native.acquire();
      const fail = () => process.exit(3);
      class Link {
        constructor() {
          this.cable = transport.socket;
        }
        get socket() {
          return fail();
        }
      }
      const trap = new Proxy({}, new Proxy({}, { get: fail }));
      const create = async () => ({ client: trap, stream: Object.create(trap), uplink: new Link() });
      const pool = require('generic-pool').createPool({ create, destroy() {} }, { max: 1 });
      await pool.acquire(); // culprit
      pool.acquire();
    },
  },
  {
    name: 'resources with very many keys, of which none is listed',
    over: ['generic-pool'],
    async program({ assert, outwait }) {
      const { getOwnPropertyDescriptor } = Object;
      const words = Object.fromEntries(Array.from({ length: 50_000 }, (_, number) => [`word-${number}`, {}]));
      let steps = 0;
      Object.getOwnPropertyDescriptor = (object, key) => (
        (steps += object === words),
        getOwnPropertyDescriptor(object, key)
      );
      Object.keys = new Proxy(Object.keys, {
        apply: (keys, _, [object]) => (object === words ? process.exit(3) : keys(object)),
      });
      for (const create of [async () => words, async () => ({ words })]) {
        const pool = require('generic-pool').createPool({ create, destroy() {} }, { max: 1 });
        await pool.acquire();
        pool.acquire();
      }
      await outwait(5);
      assert.ok(steps > 0 && steps < 1000, `${steps} steps`);
    },
  },
  {
    name: 'a bulkhead that sheds load while its queries run',
    over: ['pg', 'mongodb'],
    async program({ open, slow, assert, outwait }) {
      const db = open({ limit: 1, timeoutMs: 700 });
      await db.query(slow(0)).catch(() => db.query(slow(0)));
      const running = db.query(slow(1.6));
      await outwait(1);
      await assert.rejects(db.query());
      await running;
    },
  },
  {
    name: 'a pool of silent child processes, whose waiters wait or time out',
    over: ['generic-pool'],
    async program({ assert, outwait }) {
      const create = async () => require('node:child_process').spawn('cat');
      const pool = require('generic-pool').createPool({ create, destroy() {} }, { max: 1, acquireTimeoutMillis: 900 });
      await pool.acquire();
      await assert.rejects(pool.acquire());
      await outwait(2);
    },
  },
  {
    name: 'a pool that is still filling to its minimum',
    over: ['pg'],
    async program({ load, postgres, outwait }) {
      let turn = Promise.resolve();
      async function dial() {
        const client = new (load('pg').Client)(postgres);
        await Promise.all([client.connect(), outwait(0.25)]);
        return client;
      }
      const pool = require('generic-pool').createPool(
        { create: () => (turn = turn.then(dial)), destroy() {} },
        { min: 40, max: 40 },
      );
      await pool.ready();
    },
  },
  {
    name: "a query from a 'release' listener, when connections are reset on release",
    over: ['mysql2'],
    currentOnly: ['mysql2'],
    async program({ open, once, ignore }) {
      const db = open({ limit: 2, resetOnRelease: true });
      db.native.pool.on('release', (connection) => connection.query('SET @tenant = NULL', ignore));
      await Promise.all([once(db.native.pool, 'release'), ...Array.from({ length: 8 }, () => db.query())]);
    },
  },
  {
    rule: 'abandoned-pool',
    name: 'a pool for each call, whose connections have a lifetime',
    over: ['pg'],
    currentOnly: ['pg'],
    async program({ open, repeat }) {
      await repeat(7, () => open({ maxLifetimeSeconds: 0.3 }).query()); // culprit
    },
  },
];
