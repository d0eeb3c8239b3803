// Runs programs against real servers, in traced child processes.
const fs = require('node:fs');
const path = require('node:path');
const { ROOT, scratch, startTraced } = require('../../support/run');
const { LIBRARIES } = require('./kit/libraries');
const { useServers, whySkipped } = require('./servers');

const PACKAGES = path.join(ROOT, 'test/drivers/packages/node_modules');
const ENV = { SOCKET_TRACER_PATIENCE_MS: '120', NODE_PATH: PACKAGES };
/** The programs mostly wait, so a few are started ahead of their tests. */
const AHEAD = 3;

const serverOf = useServers();
const folder = scratch();
// As a package, the kit is passed over when a line is blamed.
fs.cpSync(path.join(__dirname, 'kit'), path.join(folder, 'node_modules/kit'), { recursive: true });
let programs = 0;

/** `test`, or `test.skip` with the reason in the name. */
function testWith(server, name, body) {
  const reason = whySkipped(server);
  if (!reason) return test(name, body);
  if (!testWith[reason])
    process.stderr.write(`Skipping the tests that need a server: ${(testWith[reason] = reason)}.\n`);
  return test.skip(`${name} (${reason})`, body);
}

async function envFor(over, more) {
  const { server } = LIBRARIES[over];
  return { ...ENV, DATABASE_PORT: server ? (await serverOf(server)).port : 0, ...more };
}

async function startProgram({ program, over, rule = '', env }) {
  const file = path.join(folder, `program-${++programs}.js`);
  fs.writeFileSync(file, `require('kit').run(${String(program).replace(/^async program/, 'async function')});\n`);
  return startTraced(file, {
    args: [over, rule],
    nodeArgs: ['--expose-gc', '--no-deprecation'],
    env: await envFor(over, env),
  });
}

/**
 * Each case is `{ name, over, program }`: an async function that gets the kit, and is run from its source text with each
 * library in `over`. A faulty one has the only `rule` that may report, marks the line to blame with `// culprit`, and
 * may have patterns for the `message` and the `hint`, and a part of the `details`. `also` is the rule of an earlier finding.
 */
function testDrivers(cases, env = {}) {
  const runs = cases.flatMap((entry) => entry.over.map((over) => ({ ...entry, over, env: { ...env, ...entry.env } })));
  const results = [];
  afterAll(() => Promise.allSettled(results));
  runs.forEach((run, index) => {
    const name = `${run.rule ? `${run.rule} reports` : 'no rule reports'} ${run.name} (${run.over})`;
    testWith(LIBRARIES[run.over].server, name, async () => {
      runs.slice(index, index + AHEAD).forEach((next, at) => {
        if (whySkipped(LIBRARIES[next.over].server)) return;
        (results[index + at] ??= startProgram(next).then(({ done }) => done)).catch(() => {});
      });
      expectVerdict(run, await results[index]);
    });
  });
}

function expectVerdict(
  { program, rule, also, message = /./, hint = /./, details = {} },
  { code, stdout, stderr, findings },
) {
  if (!rule)
    return expect({ code, stdout, stderr, findings }).toEqual({ code: 0, stdout: '', stderr: '', findings: [] });
  const lines = String(program).split('\n');
  if (also) expect(findings.shift().rule).toBe(also);
  const verdicts = findings.map(
    ({ rule, culprit }) => `${rule}: ${culprit?.package?.name ?? lines[culprit?.line - 1]?.trim()}`,
  );
  // The reports are compared too, only so that a failure shows them.
  expect({ code, stdout, verdicts: [...new Set(verdicts)], stderr }).toEqual({
    code: 0,
    stdout: '',
    verdicts: [expect.stringMatching(new RegExp(`^${rule}: .*// culprit$`))],
    stderr,
  });
  expect(findings[0]).toMatchObject({
    message: expect.stringMatching(message),
    hint: expect.stringMatching(hint),
    details,
  });
  expect(stderr + JSON.stringify(findings)).not.toMatch(/secret-|SELECT|internal error/);
}

module.exports = { PACKAGES, envFor, expectVerdict, serverOf, startProgram, testDrivers, testWith };
