const path = require('node:path');
const fc = require('fast-check');
const { fault, project } = require('./project');
const { finding, frame, hostileText, jsonLines, runCli } = require('./support');

const fromPackages = (name) => require(path.join(__dirname, 'packages/node_modules', name));
const commandsIn = (text) => text.split(/\r\n?|\n/).filter((line) => /^\s*::|##\[/.test(line));

async function sarifOf(source) {
  const shop = project(source, 'src/my jobs.js');
  await shop.run(['--output', 'findings.jsonl']);
  return JSON.parse((await shop.report('findings.jsonl', '--format', 'sarif')).stdout);
}

test('SARIF fits its schema, has relative paths and help, and its fingerprints outlive an edit', async () => {
  const [log, moved] = await Promise.all([
    sarifOf(fault('sync') + fault('mail')),
    sarifOf(`\n\n${fault('sync')}\n${fault('mail')}`),
  ]);
  const Ajv = fromPackages('ajv');
  const ajv = new Ajv({ schemaId: 'auto', validateSchema: false, unicodeRegExp: false, logger: false });
  const fits = ajv.compile(fromPackages('@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json'));
  expect([fits(log), fits.errors]).toEqual([true, null]);
  expect(fits({ ...log, runs: [{ results: [] }] })).toBe(false);

  const [{ results, tool }] = log.runs;
  expect(results[0].locations[0].physicalLocation).toMatchObject({
    artifactLocation: { uri: 'src/my%20jobs.js' },
    region: { startLine: 2 },
  });
  expect(tool.driver.rules).toMatchObject([
    { id: 'write-before-connect', help: { text: expect.stringContaining('explain') } },
  ]);
  const printsOf = ({ runs }) => runs[0].results.map(({ partialFingerprints }) => partialFingerprints['site/v1']);
  expect(printsOf(moved)).toEqual(printsOf(log));
  expect(new Set(printsOf(log)).size).toBe(2);
});

test('in GitHub Actions, run annotates the new findings by itself', async () => {
  const { code, stderr } = await project(fault('sync'), 'src/a,b 100%\n::error::planted.js').run([], {
    GITHUB_ACTIONS: 'true',
  });
  expect(commandsIn(stderr)).toEqual([
    expect.stringMatching(/^::error file=src\/a%2Cb 100%25\\x0a%3A%3Aerror%3A%3Aplanted\.js,line=2,/),
  ]);
  expect(code).toBe(1);
});

test("a package's fault is marked at the program's line that led to it", async () => {
  const [culprit, own] = [
    frame(path.resolve('node_modules/pool/index.js'), 8, 'pool'),
    frame(path.resolve('src/app.js'), 3),
  ];
  const input = jsonLines([finding({ culprit, stacks: [{ label: 'written at', frames: [culprit, own] }] })]);
  expect((await runCli(['report', '-', '--format', 'github'], { input })).stdout).toMatch(
    /^::error file=src\/app\.js,line=3,.*%0AIn ping \(node_modules/,
  );
});

test('text from the program makes no command of its own', () => {
  const texts = fc.array(
    fc.oneof(
      hostileText,
      fc.constantFrom('\n::error::x', ` ${'a'.repeat(99)} ::stop-commands::x`, '##[error]x', '%0A::debug::'),
    ),
    { minLength: 20, maxLength: 20 },
  );
  return fc.assert(
    fc.asyncProperty(texts, async (all) => {
      const input = jsonLines(
        all.map((text, index) =>
          finding({ fingerprint: String(index), message: text, hint: text, culprit: frame(text || 'a', 1) }),
        ),
      );
      const report = async (format) =>
        (await runCli(['report', '-', '--format', format], { input, env: { GITHUB_ACTIONS: 'true' } })).stdout;
      expect(commandsIn(await report('text'))).toEqual([]);
      const lines = (await report('github')).trimEnd().split(/\r\n?|\n/);
      expect(lines.map((line) => /^::error (?:[a-z]+=[^:,]*,?)+::/.test(line))).toEqual(all.map(() => true));
    }),
    { numRuns: 3, seed: 25 },
  );
});
