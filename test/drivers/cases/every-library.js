// Faults and healthy work that every library has, written against the kit's one face.
const LENDERS = [
  'pg',
  'mysql2',
  'mysql2 with callbacks',
  'mysql',
  'knex',
  'sequelize',
  'generic-pool',
  'tarn',
  'mariadb',
  'postgres.js',
];
const WITH_TIMEOUT = ['pg', 'knex', 'sequelize', 'generic-pool', 'tarn', 'mariadb'];
const NO_PATIENCE = { SOCKET_TRACER_PATIENCE_MS: '2400' };

module.exports = [
  {
    rule: 'unreleased-connection',
    name: 'an early return that skips the release, among calls that do release',
    over: [...LENDERS, 'knex over mysql2', 'sequelize over mysql2'],
    message:
      /^\d+ \S+ \w+ borrowed at one line have not come back and have nothing in flight.* of the pool's 20 are out/,
    async program({ open, repeat, outwait, kept }) {
      const db = open({ limit: 20 });
      await repeat(12, async (count) => {
        await (await db.borrow()).release();
        const loan = await db.borrow(); // culprit
        await loan.query();
        await outwait(0.25);
        if (count % 2 === 0) return kept.push(loan);
        await loan.release();
      });
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a pool that two leaks have run dry, and blames them and not the third holder',
    // postgres.js lends after an await, when only callers that await are still on the stack.
    over: LENDERS.filter((library) => library !== 'postgres.js'),
    message:
      /^The queue of 1 call for 127\.0\.0\.1:\d+ has not moved for \d+ ms: every \w+ is borrowed, 2 of 3 at one line/,
    details: { waiting: 1, holderCount: 3, deadlock: false },
    async program({ open, repeat, kept }) {
      const db = open({ limit: 3 });
      const leak = () => db.borrow(); // culprit
      const hold = () => db.borrow();
      await db.query();
      await repeat(3, async (count) => kept.push(await (count === 0 ? hold : leak)()));
      db.query();
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a deadlock that a timeout breaks long before the patience is over',
    over: WITH_TIMEOUT,
    env: NO_PATIENCE,
    message: /timed out: .*This is a deadlock/,
    details: { deadlock: true },
    async program({ open, assert }) {
      const db = open({ limit: 2, timeoutMs: 1200 });
      await Promise.all([db.query(), db.query()]);
      async function transfer() {
        const loan = await db.borrow(); // culprit
        try {
          await loan.query();
          await db.query();
        } finally {
          await loan.release();
        }
      }
      const outcomes = await Promise.allSettled([transfer(), transfer()]);
      assert.ok(outcomes.some(({ status }) => status === 'rejected'));
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a timeout behind a leak, in a process that exits at once',
    over: ['pg', 'knex'],
    env: NO_PATIENCE,
    details: { timedOut: 1, deadlock: false },
    async program({ open, kept, assert }) {
      const db = open({ limit: 1, timeoutMs: 1000 });
      const leak = () => db.borrow(); // culprit
      kept.push(await leak());
      await assert.rejects(db.query());
      process.exit();
    },
  },
  {
    rule: 'pool-starvation',
    name: 'a timeout behind a leak, after which the pool is closed at once',
    over: ['pg', 'knex', 'sequelize', 'generic-pool', 'tarn'],
    currentOnly: ['sequelize'],
    env: { SOCKET_TRACER_PATIENCE_MS: '30000' },
    details: { timedOut: 1 },
    async program({ open, kept, assert, outwait }) {
      const db = open({ limit: 1, timeoutMs: 500 });
      await db.query();
      const leak = () => db.borrow(); // culprit
      kept.push(await leak());
      await assert.rejects(db.query());
      db.close();
      await outwait(1);
      process.exit();
    },
  },
  {
    rule: 'unreleased-connection',
    name: 'the one leak that a shutdown waits for',
    over: WITH_TIMEOUT,
    currentOnly: ['sequelize'],
    message: /^\w+\.\w+\(\) has waited for \d+ ms for 1 borrowed \w+ with nothing in flight/,
    async program({ open, kept }) {
      const db = open();
      kept.push(await db.borrow()); // culprit
      db.close();
    },
  },
  {
    rule: 'abandoned-pool',
    name: 'a pool for each call',
    over: ['pg', 'mysql2', 'mysql', 'knex', 'sequelize', 'generic-pool', 'mongodb', 'tarn', 'mariadb', 'node-redis'],
    message: /^5 or more .* made at one place were left with idle sockets to 127\.0\.0\.1:\d+/,
    hint: /once and share/,
    async program({ open, repeat }) {
      await repeat(7, () => open({ limit: 2 }).query()); // culprit
    },
  },
  {
    name: 'a burst far above the limit, slow queries with a queue behind them, and short-lived pools that are closed',
    over: [...LENDERS, 'mongodb', 'node-redis'],
    async program({ open, slow, repeat, outwait }) {
      const db = open({ limit: 2 });
      await Promise.all(Array.from({ length: 60 }, () => db.query()));
      await repeat(6, async () => {
        const brief = open();
        await brief.query();
        await brief.close();
      });
      await Promise.all([db.query(slow(0.7)), db.query(slow(0.7)), db.query(), outwait(5)]);
      await db.close();
    },
  },
  {
    name: 'six locks that are taken at the start, long transactions that go on, and a queue behind them',
    over: ['pg', 'mysql2', 'generic-pool'],
    async program({ open, repeat, outwait }) {
      const db = open({ limit: 8 });
      await Promise.all(Array.from({ length: 8 }, () => db.query()));
      const locks = await Promise.all(Array.from({ length: 6 }, () => db.borrow()));
      async function work(steps) {
        const loan = await db.borrow();
        await repeat(steps, () => outwait(1.5).then(() => loan.query()));
        await loan.release();
      }
      await Promise.all([work(4), work(4), work(0)]);
      await Promise.all(locks.map((lock) => lock.release()));
      await db.close();
    },
  },
];
