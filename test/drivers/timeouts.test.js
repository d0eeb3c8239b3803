// No driver tells of a timeout in its queue, so the tracer goes by the queue's length.
const { LIBRARIES } = require('./support/kit/libraries');
const { startProgram, testDrivers, testWith } = require('./support/tester');

const env = { SOCKET_TRACER_PATIENCE_MS: '30000', SOCKET_TRACER_FAILURES: 'true' };
const WITH_TIMEOUT = ['pg', 'knex', 'sequelize', 'generic-pool', 'tarn', 'mariadb', 'node-redis', 'mongodb'];

testDrivers([
  {
    name: 'calls that are served in turn, and none of them is a failure',
    over: WITH_TIMEOUT,
    env,
    async program({ open, repeat }) {
      const db = open({ limit: 2, timeoutMs: 20_000 });
      await db.query();
      await Promise.all(Array.from({ length: 8 }, () => repeat(5, () => db.query())));
      await db.close();
      process.exit();
    },
  },
]);

async function program({ open, slow, over, assert }) {
  const db = open({ limit: 1, timeoutMs: 1000 });
  await db.query(over === 'mongodb' ? slow(0) : undefined);
  const holding =
    over === 'mongodb'
      ? db.native.db('test').collection('things').findOne(slow(1.5))
      : db.query(over === 'node-redis' ? ['BLPOP', 'nothing', '1.5'] : slow(1.5));
  const held = Promise.allSettled([holding]);
  await assert.rejects(db.query(), /timed out|timeout/i);
  await Promise.allSettled([db.close(), held]);
  process.exit();
}

for (const over of WITH_TIMEOUT) {
  testWith(LIBRARIES[over].server, `a timeout behind a slow query, and a close right after it (${over})`, async () => {
    const { code, findings: records } = await (await startProgram({ program, over, env })).done;
    expect(code).toBe(0);
    expect(records.filter(({ rule }) => rule)).toEqual([]);
    expect(records.filter(({ phase }) => phase === 'queue')).toMatchObject([{ by: 'timeout', count: 1 }]);
  });
}
