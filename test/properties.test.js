// Seeded random sequences on real sockets. A process plays many of them, since starting one for each would be slow.
const path = require('node:path');
const fc = require('fast-check');
const { runNode, runTraced, scratch, writeProgram } = require('./support/run');

const PLAYER = path.join(__dirname, 'fixtures/play-sequences.js');
const SEED = Number(process.env.PROPERTY_SEED ?? 20261);

const step = (...names) => fc.tuple(fc.constantFrom(...names));
const event = fc.constantFrom('connect', 'data', 'finish', 'drain', 'end', 'error', 'close');
const flat = (arbitrary) => arbitrary.map((parts) => parts.flat());
const argsFor = (sequences) => [writeProgram(JSON.stringify(sequences), 'sequences.json'), scratch()];

// A process for each sequence would be slow, so all run in one. Only a failure is played again singly, and shrunk.
async function checkAll(arbitrary, numRuns, check) {
  const parameters = { seed: SEED, numRuns };
  try {
    return await check(fc.sample(arbitrary, parameters));
  } catch (error) {
    const singly = fc.asyncProperty(arbitrary, async (one) => void (await check([one])));
    await fc.assert(singly, { ...parameters, interruptAfterTimeLimit: 30_000 });
    throw error;
  }
}

test.concurrent('any sequence gives the same events, errors and listener counts bare and traced', async () => {
  const anyStep = fc.oneof(
    { weight: 3, arbitrary: step('connect', 'write', 'tick', 'turn', 'settle') },
    { weight: 2, arbitrary: step('end', 'goodbye', 'destroy', 'destroySoon', 'read', 'pause', 'resume', 'hangUp') },
    fc.tuple(fc.constantFrom('on', 'once', 'off'), event),
    step('get', 'post', 'abort'),
  );
  const { findings, stderr } = await checkAll(
    fc.array(anyStep, { maxLength: 25, size: 'max' }),
    400,
    async (sequences) => {
      const bare = await runNode(['--import', writeProgram('', 'empty.js'), PLAYER, ...argsFor(sequences)]);
      const traced = await runTraced(PLAYER, { args: argsFor(sequences) });
      const [expected, actual] = [bare, traced].map(({ stdout }) => JSON.parse(stdout));
      sequences.forEach((steps, at) => expect({ steps, log: actual[at] }).toEqual({ steps, log: expected[at] }));
      return traced;
    },
  );
  // The sequences must have reached the rules, or they would prove little.
  expect(new Set(findings.map(({ rule }) => rule)).size).toBeGreaterThanOrEqual(4);
  expect(stderr).not.toContain('internal error');
});

test.concurrent('a sequence that is legal by construction gives no finding', async () => {
  const alone = (arbitrary) => arbitrary.map((one) => [one]);
  const briefListener = event.map((name) => [['on', name], ['write'], ['turn'], ['off', name]]);
  const use = fc.oneof(
    alone(step('write', 'tick', 'turn', 'settle', 'get', 'post', 'abort', 'answered')),
    briefListener,
  );
  const teardown = fc.oneof(
    fc.array(step('end', 'destroy'), { minLength: 1, maxLength: 3 }),
    // With destroy(), the listener that destroySoon() parks would be carried into the next connection.
    fc.array(step('end', 'destroySoon'), { minLength: 1, maxLength: 3 }),
    fc.constant([['goodbye']]),
  );
  const connection = flat(
    fc.tuple(
      fc.constant([['connect'], ['resume'], ['settle']]),
      flat(fc.array(use, { maxLength: 12 })),
      teardown,
      fc.constant([['settle'], ['closed']]),
    ),
  );
  await checkAll(flat(fc.array(connection, { minLength: 1, maxLength: 7 })), 150, async (sequences) => {
    const { findings, stdout } = await runTraced(PLAYER, { args: argsFor(sequences) });
    expect(findings).toEqual([]);
    expect(JSON.parse(stdout)).toHaveLength(sequences.length);
  });
});
