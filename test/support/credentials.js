// Random credentials in their usual forms. Each holds the same mark, which no output may show.
const fc = require('fast-check');

const MARK = 'hunter2';
const around = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
const passwordOf = (...units) => fc.tuple(around(...units), around(...units)).map((parts) => `x${parts.join(MARK)}`);
const anyPassword = passwordOf(...'aZ9/@:?#& "\'<\\é\n');
const token = passwordOf(...'aZ9-_%');
const scheme = fc.constantFrom('postgres', 'mongodb+srv', 'https', 'redis');

const credential = fc.oneof(
  fc
    .tuple(scheme, fc.constantFrom('app', ''), anyPassword)
    .map(([to, user, word]) => `${to}://${user}:${word}@db.test/x`),
  fc.tuple(scheme, token).map(([to, word]) => `${to}://${word}@db.test`),
  fc.tuple(scheme, token).map(([to, word]) => `${to}://db.test:5432/shop?ssl=1&sig=${word}`),
  token.map((word) => `app:${word}@db.test`),
  token.map((word) => `Server=db;Password=${word};`),
  anyPassword.map((word) => `data:text/javascript,login("${word}")`),
);

/** Each run starts processes, so one run carries many credentials. */
const credentials = fc.array(credential, { minLength: 12, maxLength: 12 });
const always = (arbitrary, numRuns, outputsOf) =>
  fc.assert(
    fc.asyncProperty(arbitrary, async (value) => {
      const output = (await outputsOf(value)).join('\n');
      expect(output).toMatch(/\w/);
      expect(output).not.toContain(MARK);
    }),
    { seed: 20260301, numRuns, endOnFailure: true },
  );

module.exports = { always, credential, credentials };
