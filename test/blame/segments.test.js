// Our reader of maps against a well-known one.
const { FlattenMap, originalPositionFor, TraceMap, encodedMappings } = require('@jridgewell/trace-mapping');
const fc = require('fast-check');
const { bytesOfText, fromBase64 } = require('../../src/stacks/maps/bytes.ts');
const { Script } = require('../../src/stacks/maps/script.ts');
const { SourceMap } = require('../../src/stacks/maps/source-map.ts');

function finish(reading) {
  for (let step; ;) if ((step = reading.next()).done) return step.value;
}
const read = (json, indent) => finish(SourceMap.read(bytesOfText(JSON.stringify(json, null, indent))));

const sources = ['a.js', 'b.js', 'c.js'];
const target = fc.oneof(fc.constant([]), fc.tuple(fc.nat(2), fc.nat(100_000), fc.nat(300)));
const line = (maxLength) =>
  fc
    .uniqueArray(fc.tuple(fc.nat(5000), target), { selector: ([column]) => column, maxLength, size: 'max' })
    .map((segments) => segments.sort(([one], [other]) => one - other).map((segment) => segment.flat()));
const map = (maxLength) =>
  fc.array(line(maxLength), { minLength: 1, maxLength: 6 }).map((lines) => {
    const mappings = encodedMappings(new TraceMap({ version: 3, names: [], sources, mappings: lines }));
    return { version: 3, names: [], sources, mappings };
  });
const places = fc.array(fc.tuple(fc.nat(15), fc.nat(6000)), { minLength: 20, maxLength: 20 });

function agrees(json, wanted) {
  const [ours, theirs] = [read(json), new FlattenMap(json)];
  for (const [line, column] of wanted) {
    const { entry } = finish(ours.at({ line, column }));
    const expected = originalPositionFor(theirs, { line: line + 1, column });
    expect(entry ? [entry.source, entry.line + 1, entry.column] : [null, null, null]).toEqual([
      expected.source,
      expected.line,
      expected.column,
    ]);
  }
}

test('places are found in any order, also across checkpoints', () => {
  fc.assert(fc.property(map(1500), places, agrees), { numRuns: 10 });
});

test('so they are in a map made of sections', () => {
  const sections = fc.tuple(map(20), fc.nat(900), map(20)).map(([first, column, second]) => ({
    version: 3,
    sections: [
      { offset: { line: 1, column }, map: first },
      { offset: { line: 8, column }, map: second },
    ],
  }));
  fc.assert(fc.property(sections, places, agrees), { numRuns: 50 });
});

test("the sources' text is skipped, whatever it holds and wherever it stands", () => {
  const needed = { mappings: 'ACAA', sources: ['a,].js', 'é".js'], sourceRoot: 'src', ignoreList: [1] };
  const word = fc.constantFrom('"mappings":"B"', '"sourcesContent":[', ':', '\\', '"', '}', 'é');
  const text = fc.option(fc.tuple(word, fc.nat(9000)).map(([one, times]) => one.repeat(times)));
  const orders = fc.shuffledSubarray([...Object.keys(needed), 'sourcesContent', 'names'], { minLength: 6 });
  const shape = fc.record({ indent: fc.constantFrom(0, 2), nested: fc.boolean(), inline: fc.boolean() });
  fc.assert(
    fc.property(
      orders,
      fc.array(text, { maxLength: 4 }),
      shape,
      (order, sourcesContent, { indent, nested, inline }) => {
        const map = Object.fromEntries(order.map((key) => [key, { ...needed, sourcesContent, names: [] }[key]]));
        const json = JSON.stringify(
          nested ? { sections: [{ map, offset: { line: 0, column: 0 } }] } : map,
          null,
          indent,
        );
        const bytes = inline ? fromBase64(Buffer.from(json).toString('base64')) : bytesOfText(json);
        const { entry } = finish(finish(SourceMap.read(bytes)).at({ line: 0, column: 5 }));
        expect(entry).toEqual({ source: 'src/é".js', ignored: true, line: 0, column: 0 });
      },
    ),
    { numRuns: 50 },
  );
});

test("a script's lines and characters are counted as V8 does, wherever a piece ends", () => {
  const run = fc.tuple(fc.constantFrom('a', 'é', '€', '😀', 'a\r\n', 'a\n', 'a\r', '\u2028'), fc.nat(9000));
  const text = fc.array(run, { maxLength: 4 }).map((runs) => runs.map(([one, times]) => one.repeat(times)).join(''));
  fc.assert(
    fc.property(text, text, (before, after) => {
      const lines = before.split(/\r\n?|[\n\u2028]/);
      const frame = { line: lines.length, column: lines.at(-1).length + 1 };
      const script = new Script(bytesOfText(`${before}x${after}`));
      const holds = (position) => finish(script.holds({ ...frame, position }));
      expect([holds(before.length), holds(before.length + 1)]).toEqual([true, false]);
    }),
    { numRuns: 30 },
  );
});
