// Faults whose line or hint depends on the library. Each is followed by its hint, taken to the letter.
module.exports = [
  {
    rule: 'pool-starvation',
    name: 'tasks that send a command through the pool',
    over: ['node-redis'],
    hint: /through the client that the task is given/,
    async program({ open, ignore }) {
      const { native, connected } = open({ limit: 2 });
      await connected;
      const task = async (client) => (
        await client.ping(),
        await new Promise((resolve) => setTimeout(resolve, 50)),
        native.ping()
      ); // culprit
      for (let count = 0; count < 2; count++) native.execute(task).catch(ignore); // culprit
    },
  },
  {
    name: 'tasks that use the client that they are given, and a task that throws',
    over: ['node-redis'],
    async program({ open, assert, outwait }) {
      const { native, connected } = open({ limit: 2 });
      await connected;
      await Promise.all([1, 2, 3, 4].map(() => native.execute(async (client) => (await client.ping(), client.ping()))));
      await assert.rejects(
        native.execute(async () => assert.fail('mine')),
        /mine/,
      );
      await outwait(5);
      await native.close();
    },
  },
  {
    name: 'transactions, and reservations that are handed from one caller to the next',
    over: ['postgres.js'],
    async program({ open, outwait }) {
      const { native, borrow } = open({ limit: 2 });
      const reserve = () => borrow().then((session) => session.query().finally(session.release));
      await Promise.all([1, 2, 3, 4, 5].flatMap(() => [reserve(), native.begin((sql) => sql`SELECT 1`)]));
      await outwait(6);
      await native.end();
    },
  },
  {
    rule: 'unhandled-socket-error',
    name: 'a borrowed client whose session the server ends',
    over: ['pg'],
    currentOnly: ['pg'],
    hint: /pool\.on\('connect'/,
    async program({ open, ignore }) {
      const { native, query } = open();
      process.on('uncaughtException', ignore);
      await query();
      const client = await native.connect(); // culprit
      await query(`SELECT pg_terminate_backend(${client.processID})`);
      client.once('end', () => client.release());
    },
  },
  {
    name: "the same, with a listener from the pool's 'connect'",
    over: ['pg'],
    currentOnly: ['pg'],
    async program({ open, ignore, repeat }) {
      const { native, query } = open();
      native.on('connect', (client) => client.on('error', ignore));
      await repeat(30, () => query());
      const client = await native.connect();
      const ended = new Promise((resolve) => client.once('end', resolve));
      await query(`SELECT pg_terminate_backend(${client.processID})`);
      await ended;
      client.release();
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a COPY that is never ended, and one that is never read',
    over: ['pg'],
    currentOnly: ['pg'],
    async program({ open, ignore }) {
      const { from, to } = require('pg-copy-streams');
      const { native, query } = open({ limit: 2 });
      for (const copy of [from('COPY numbers FROM STDIN'), to('COPY (SELECT generate_series(1, 3000000)) TO STDOUT')]) {
        const client = await native.connect(); // culprit
        await client.query('CREATE TEMP TABLE numbers (n int)');
        client.query(copy).on('error', ignore);
      }
      query();
    },
  },
  {
    rule: 'pool-starvation',
    name: "a leak that was served from the queue, under a subscriber to the driver's channels",
    over: ['mysql2'],
    currentOnly: ['mysql2'],
    async program({ open, ignore }) {
      const handlers = { start: ignore, end: ignore, asyncStart: ignore, asyncEnd: ignore, error: ignore };
      for (const name of ['pool:connect', 'connect', 'query'])
        require('node:diagnostics_channel').tracingChannel(`mysql2:${name}`).subscribe(handlers);
      const { native, query } = open({ limit: 1 });
      query();
      await native.getConnection(); // culprit
      query();
    },
  },
  {
    name: 'a pool on globalThis, in a module that is loaded anew',
    over: ['pg'],
    currentOnly: ['pg'],
    async program({ open, repeat, outwait }) {
      const file = `${__filename}.db.js`;
      require('node:fs').writeFileSync(file, 'module.exports = globalThis.pool ??= globalThis.open();');
      globalThis.open = open;
      await repeat(8, () => (delete require.cache[file], require(file).query()));
      await outwait(6);
    },
  },
];
