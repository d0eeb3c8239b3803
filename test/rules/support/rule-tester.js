// Runs a rule's wrong and right programs in traced child processes.
const fs = require('node:fs');
const path = require('node:path');
const { PRELOAD, readFindings, runNode, scratch } = require('../../support/run');

const ENV = { SOCKET_TRACER_PATIENCE_MS: '120' };
// Optimizing undici's parser would take longer than the program does. undici 6 warns of its HTTP/2.
const FLAGS = ['--liftoff-only', '--no-warnings', '--require', PRELOAD];
/** The programs mostly wait, so a few are started ahead of their tests. */
const AHEAD = 4;

const [major, minor] = process.versions.node.split('.').map(Number);
const runsHere = (over) => !/^undici7/.test(over) || major > 20 || minor >= 18;

/**
 * Each case is `{ name, program }`. The program is an async function that gets the kit, and is run from its source text.
 * - `over`: the kit's transports or clients to run it with, once each.
 * - `env`: more settings.
 * The right programs without `env` run side by side in one process.
 * A wrong program marks the line to blame with `// culprit`, and may have:
 * - `message`, `hint`, `timeline`: patterns for the finding's texts; `details`: a part of its details.
 * - `also`: other rules that must report; `maybe`: other rules that may, depending on a race or on Node's release.
 */
function testRule(rule, { wrong = [], right = [] }) {
  const folder = scratch();
  // As a package, the kit is passed over when a request or a server is blamed.
  fs.cpSync(path.join(__dirname, 'kit'), path.join(folder, 'node_modules/kit'), { recursive: true });

  let count = 0;
  const write = (entry) => (entry.over ?? ['']).filter(runsHere).map((over) => writeRun(entry, over, folder, ++count));
  const [wrongRuns, rightRuns] = [wrong.flatMap(write), right.flatMap(write)];
  for (const run of wrongRuns) run.expected = [rule, ...(run.also ?? [])];

  // Silence needs no process of its own, and starting one is most of a test's time.
  const shared = rightRuns.filter((run) => !run.env);
  const batches = [...[...wrongRuns, ...rightRuns.filter((run) => run.env)].map((run) => [run]), shared].filter(
    (runs) => runs.length > 0,
  );
  const results = [];
  afterAll(() => Promise.all(results));

  batches.forEach((runs, index) => {
    for (const run of runs) {
      test(`${run.expected ? 'reports' : 'is quiet for'} ${run.name}${run.over && ` (${run.over})`}`, async () => {
        batches.slice(index, index + AHEAD).forEach((next, at) => (results[index + at] ??= start(next, folder)));
        const result = await results[index];
        if (run.expected) expectReport(rule, run, result);
        else
          expectSilence(
            runs.filter((other) => other !== run),
            result,
          );
        // The reports are compared too, only so that a failure shows them.
        const { code, stdout, stderr } = result;
        expect({ code, stdout, stderr }).toEqual({ code: 0, stdout: '', stderr });
      });
    }
  });
}

function writeRun(entry, over, folder, number) {
  const file = path.join(folder, `program-${number}.js`);
  const source = String(entry.program).replace(/^async program/, 'async function');
  fs.writeFileSync(file, `require('kit').add('${over}', ${source});\n`);
  return { ...entry, over, file };
}

async function start(runs, folder) {
  const [{ file, env, expected = [] }] = runs;
  const output = `${file}.jsonl`;
  const programs = runs.flatMap((run) => ['--require', run.file]);
  const result = await runNode([...FLAGS, ...programs, 'node_modules/kit/main.js', ...expected], {
    env: { ...ENV, SOCKET_TRACER_OUTPUT: output, ...env },
    cwd: folder,
  });
  return { ...result, findings: readFindings(output) };
}

/** A finding that blames another program in the process fails that one's test. */
function expectSilence(others, { findings, stderr }) {
  const own = findings.filter(({ culprit }) => !others.some(({ file }) => file === culprit?.file));
  expect(own.map(({ rule, message }) => `${rule}: ${message}`)).toEqual([]);
  if (findings.length === 0) expect(stderr).toBe('');
}

function expectReport(rule, { program, expected, maybe = [], details = {}, ...patterns }, { findings, stderr }) {
  const reported = new Set(findings.map((finding) => finding.rule).filter((id) => !maybe.includes(id)));
  const lines = String(program).split('\n');
  const own = findings.filter((finding) => finding.rule === rule);
  const blamed = own.map(({ culprit }) => culprit && !culprit.package && lines[culprit.line - 1].trim());
  // The reports are compared too, only so that a failure shows them.
  expect({ rules: [...reported].sort(), blamed: [...new Set(blamed)], stderr }).toEqual({
    rules: expected.toSorted(),
    blamed: [expect.stringMatching(/\/\/ culprit$/)],
    stderr,
  });

  const texts = { ...own[0], timeline: own[0].timeline.map(({ text }) => text).join('; ') };
  for (const key of ['message', 'hint', 'timeline']) if (patterns[key]) expect(texts[key]).toMatch(patterns[key]);
  expect(own[0].details).toMatchObject(details);
}

const TRANSPORTS = ['tcp', 'tls', 'unix'];
const HTTP1 = ['http', 'https', 'fetch', 'undici6', 'undici7'];
const HTTP2 = ['http2', 'undici6-h2', 'undici7-h2'];

module.exports = { HTTP1, HTTP2, TRANSPORTS, testRule };
