// Builds dist/tracer.js and dist/tracer-parts.json. Parsing is most of what the preload costs, so what a source file
// loads with require() becomes a part: its text is read at the start, and compiled when it is first wanted. Loading a
// file only then would need a descriptor, would run the program's loader hooks, and would fail once the program has
// dropped its privileges or the package has been replaced.
import { writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { build, transform } from 'esbuild';
import { Chunk } from './chunk.mjs';

const ENTRY = 'tracer/holds';
const LATE = [
  'probes/net/observers',
  'probes/above-net',
  'model/visits',
  'rules/index',
  'tracer/telemetry-feed',
  'tracer/reporting',
  'tracer/failure-reporting',
  'tracer/snapshot',
  'support/mirror',
];
const PARTS = 'tracer-parts.json';

const fileOf = (source) => `./${source.replaceAll('/', '-')}.js`;

/** `options` are those of the other bundles. Returns the metafile. */
export async function buildTracer(options, minify) {
  const sourceOf = (name) => join(options.absWorkingDir, 'src', `${name}.ts`);
  const splitAtRequire = {
    name: 'split-at-require',
    setup(bundler) {
      bundler.onResolve({ filter: /^\./ }, ({ path, resolveDir, kind }) => {
        const late =
          kind === 'require-call' && LATE.find((name) => sourceOf(name) === `${resolve(resolveDir, path)}.ts`);
        return late ? { path: fileOf(late), external: true } : undefined;
      });
    },
  };
  const { outputFiles, metafile } = await build({
    ...options,
    entryPoints: Object.fromEntries([ENTRY, ...LATE].map((name) => [basename(fileOf(name), '.js'), sourceOf(name)])),
    plugins: [splitAtRequire, ...options.plugins],
    format: 'esm',
    splitting: true,
    write: false,
  });
  const chunks = new Map(outputFiles.map(({ path, text }) => [`./${basename(path)}`, new Chunk(text)]));
  const shrink = async (code) => (await transform(code, { minify, lineLimit: 160, target: options.target })).code;
  const { code, parts } = await link(chunks, shrink);
  writeFileSync(join(options.outdir, 'tracer.js'), code);
  writeFileSync(join(options.outdir, PARTS), JSON.stringify(parts, null, 1));
  return { metafile };
}

async function link(chunks, shrink) {
  const builtins = new Map();
  const outside = new Set();
  const atStart = inLoadOrder(chunks, fileOf(ENTRY));

  const functionOf = (name) => {
    const chunk = chunks.get(name);
    for (const { from, names } of chunk.imports) {
      if (!chunks.has(from)) builtins.set(from, new Set([...(builtins.get(from) ?? []), ...names.map(([key]) => key)]));
    }
    const requireOf = (id) => {
      if (chunks.has(id)) return `load("${id}")`;
      if (atStart.includes(name)) return `require("${id}")`;
      outside.add(id);
      return `outside["${id}"]()`;
    };
    const body = chunk.asFunctionBody({ requireOf, cache: 'outside.cache()' });
    return `(function (load, outside, __filename, __dirname) {\n"use strict";\n${body}\n})`;
  };

  const early = atStart.map((name) => `loaded["${name}"] = ${functionOf(name)}(load, outside, file, folder) ?? {};`);
  const parts = {};
  for (const name of chunks.keys()) {
    if (!atStart.includes(name)) parts[name] = await shrink(`return ${functionOf(name)}`);
  }
  const pick = ([id, names]) => `"${id}": (({ ${[...names]} }) => ({ ${[...names]} }))(require("${id}"))`;
  const code = await shrink(`
    "use strict";
    const { compileFunction } = require("node:vm");
    const { parse } = JSON;
    const file = typeof __filename === "string" ? __filename : undefined;
    const folder = typeof __dirname === "string" ? __dirname : undefined;
    // Taken now, so that no spy or mock that the program puts on a module later is ever called.
    const loaded = { ${Array.from(builtins, pick)} };
    // Each is spelt out, so that the program's bundler finds it.
    const outside = { ${Array.from(outside, (id) => `"${id}": () => require("${id}")`)}, cache: () => require.cache };
    let bytes, parts;
    try {
      bytes = require("node:fs").readFileSync(folder + "/${PARTS}");
    } catch {
      // A bundler has put us into the program's file.
      parts = require("./${PARTS}");
    }
    // Each has a line of the file to itself, so only those that are used come into the heap.
    function textOf(name) {
      const start = bytes.indexOf('"', bytes.indexOf('\\n "' + name + '":') + name.length + 4);
      return parse(bytes.toString("utf8", start, bytes.lastIndexOf('"', bytes.indexOf("\\n", start)) + 1));
    }
    function load(name) {
      return (loaded[name] ??=
        compileFunction(parts?.[name] ?? textOf(name), [], { filename: file })()(load, outside, file, folder) ?? {});
    }
    ${early.join('\n')}
    module.exports = loaded["${fileOf(ENTRY)}"];`);
  return { code, parts };
}

function inLoadOrder(chunks, name, order = []) {
  for (const { from } of chunks.get(name).imports) if (chunks.has(from)) inLoadOrder(chunks, from, order);
  if (!order.includes(name)) order.push(name);
  return order;
}
