const fc = require('fast-check');
const { toCard } = require('../../src/cli/formats/cards.ts');
const { jsonReport } = require('../../src/cli/formats/json.ts');
const { totalsOf } = require('../../src/cli/formats/totals.ts');
const { textReport } = require('../../src/cli/formats/text.ts');
const { Merger } = require('../../src/cli/merge.ts');
const { readFindings } = require('../../src/cli/reading/findings.ts');
const { CONTROL, finding, findingFullOf, hostileText, jsonLines } = require('./support');

const SETTINGS = { seed: 20260301, numRuns: 400 };
const STYLE = { colour: false, cwd: '/srv/app' };
const VALID = Buffer.from(jsonLines([finding()]));

/** Everything that `report` does with a file, in all three formats. */
async function report(...chunks) {
  const merger = new Merger();
  await readFindings(
    (async function* () {
      yield* chunks;
    })(),
    (one) => merger.add(one),
  );
  const findings = merger.findings();
  const cards = findings.map((one) => toCard(one, STYLE.cwd));
  return {
    findings,
    cards,
    text: [...textReport({ findings, failures: [], snapshots: [], totals: totalsOf(findings) }, STYLE)].join(''),
    json: [...jsonReport(findings)].join(''),
  };
}

function pathsIn(value) {
  if (typeof value !== 'object' || value === null) return [];
  return Object.keys(value).flatMap((key) => [[key], ...pathsIn(value[key]).map((rest) => [key, ...rest])]);
}

test('any bytes give a report, or an error that names their encoding', () => {
  const start = fc
    .constantFrom('', 'efbbbf', 'fffe', 'feff', '1f8b08', 'fffe0000')
    .map((hex) => Buffer.from(hex, 'hex'));
  const chunks = fc.array(fc.uint8Array({ size: 'medium' }));
  return fc.assert(
    fc.asyncProperty(start, chunks, async (first, rest) => {
      const outcome = await report(first, ...rest).then(
        ({ text }) => text,
        (error) => error.code ?? error.message,
      );
      expect(outcome).toMatch(/^socket-tracer: no findings\n$|^Z_(DATA|BUF)_ERROR$|UTF-32/);
    }),
    SETTINGS,
  );
});

test('any damage to one line leaves its neighbours readable', () => {
  const position = fc.nat(VALID.length - 1);
  const neighbour = (fingerprint) => Buffer.from(`\n${jsonLines([finding({ fingerprint })])}`);
  return fc.assert(
    fc.asyncProperty(position, fc.nat(20), fc.uint8Array(), async (at, removed, inserted) => {
      const damaged = [VALID.subarray(0, at), inserted, VALID.subarray(at + removed)];
      const { findings } = await report(neighbour('before'), ...damaged, neighbour('after'));
      expect(findings.map(({ fingerprint }) => fingerprint)).toEqual(expect.arrayContaining(['before', 'after']));
    }),
    SETTINGS,
  );
});

test('any value in any field is either reported or skipped', () => {
  const field = fc.constantFrom(...pathsIn(findingFullOf('x')));
  return fc.assert(
    fc.asyncProperty(field, fc.option(fc.jsonValue({ maxDepth: 2 }), { nil: undefined }), async (keys, value) => {
      const changed = JSON.parse(JSON.stringify(findingFullOf('x')));
      keys.slice(0, -1).reduce((inner, key) => inner[key], changed)[keys.at(-1)] = value;
      const { findings, json } = await report(Buffer.from(jsonLines([changed])), VALID);
      expect(findings.map(({ fingerprint }) => fingerprint)).toContain('a1');
      expect(JSON.parse(json)).toHaveLength(findings.length);
    }),
    { ...SETTINGS, numRuns: 1500 },
  );
});

test('text from peers and programs cannot steer a terminal or forge a line', () =>
  fc.assert(
    fc.asyncProperty(hostileText, async (hostile) => {
      const { text, json } = await report(Buffer.from(jsonLines([findingFullOf(`${hostile}.`)])), VALID);
      expect((text + json).replaceAll('\n', '')).not.toMatch(CONTROL);
      // Two headings and the totals; every other line is indented.
      expect(text.match(/^\S/gm)).toHaveLength(3);
      expect(JSON.parse(json)[0].message).toBe(`${hostile}.`);
    }),
    SETTINGS,
  ));
