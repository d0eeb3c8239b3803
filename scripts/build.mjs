// Builds dist/: one bundle for each entry below, and with --types the declarations of the public ones.
// The preload is a tiny file in front of one bundle, because that starts faster than many files or one large entry.
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { bundledPackages, describeLicences } from './build/notices.mjs';
import { buildSdk, importFromSdk } from './build/sdk.mjs';
import { buildTracer } from './build/tracer.mjs';

const root = resolve(dirname(fileURLToPath(import.meta.url)), '..');
const dist = join(root, 'dist');

const PUBLIC = ['index', 'api', 'testing', 'jest', 'instrumentation'];
const entries = Object.fromEntries(
  Object.entries({
    ...Object.fromEntries(PUBLIC.map((name) => [name, name])),
    tracer: 'tracer/holds',
    cli: 'cli/main',
    otel: 'outputs/otel/exporting',
    'otel-worker': 'outputs/otel/worker',
    snapshot: 'snapshot/index',
    'inspect-agent': 'inspect/agent',
    'inspect-guard': 'cli/attach/guard',
  }).map(([name, source]) => [name, join(root, 'src', `${source}.ts`)]),
);

// One entry loads another from its own file, when it needs it, and holds no copy.
const keepEntriesApart = {
  name: 'keep-entries-apart',
  setup(bundler) {
    bundler.onResolve({ filter: /^\./ }, ({ path, resolveDir }) => {
      const name = Object.keys(entries).find((key) => entries[key] === `${resolve(resolveDir, path)}.ts`);
      return name && { path: `./${name}.js`, external: true };
    });
  },
};

async function emitTypes() {
  writeFileSync(join(dist, 'vitest.d.mts'), 'export {};\n');
  const { default: ts } = await import('typescript');
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const pending = new Set(PUBLIC.map((name) => entries[name]));
  const overrides = { noEmit: false, declaration: true, emitDeclarationOnly: true, outDir: dist };
  const program = ts.createProgram([...pending], { ...options, ...overrides });
  // Only the declarations that a public one imports are shipped.
  for (const source of pending) {
    program.emit(program.getSourceFile(source), (file, text) => {
      ts.sys.writeFile(file, text);
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (fileName.startsWith('.')) pending.add(`${resolve(dirname(source), fileName)}.ts`);
      }
    });
  }
}

rmSync(dist, { recursive: true, force: true });
const forNode = {
  absWorkingDir: root,
  outdir: dist,
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20.6',
  metafile: true,
  logLevel: 'warning',
};
// Packages are bundled, except those that the program and the tracer must share, and the optional add-ons of ws.
const external = ['@opentelemetry/api', 'bufferutil', 'utf-8-validate'];
const ours = { ...forNode, external, plugins: [keepEntriesApart] };
const { 'otel-worker': worker, cli, 'inspect-agent': agent, 'inspect-guard': guard, ...others } = entries;
delete others.tracer;
const fromSdk = new Set();
const results = await Promise.all([
  build({ ...ours, entryPoints: others }),
  // These are large, and the agent's text goes into the heap of a process that may have little room.
  build({
    ...ours,
    entryPoints: { cli, 'inspect-agent': agent, 'inspect-guard': guard },
    minify: true,
    lineLimit: 160,
  }),
  // --readable keeps its names, for a profile.
  buildTracer(ours, !process.argv.includes('--readable')),
  build({ ...forNode, entryPoints: { 'otel-worker': worker }, plugins: [importFromSdk(fromSdk)] }),
]);
const packages = [
  ...results.flatMap(({ metafile }) => bundledPackages(metafile)),
  ...(await buildSdk(fromSdk, forNode)),
];
writeFileSync(join(dist, 'THIRD-PARTY-NOTICES.md'), describeLicences(packages.map((folder) => join(root, folder))));
// The package is of type module only so that Yarn Plug'n'Play turns on the loader that `--import` needs.
writeFileSync(join(dist, 'package.json'), '{ "type": "commonjs" }\n');
// vitest can only be imported, so this entry is an ES module.
await build({
  ...forNode,
  entryPoints: ['src/vitest.mts'],
  bundle: false,
  format: 'esm',
  outExtension: { '.js': '.mjs' },
});
// The script and the style that the command puts into each HTML report.
await build({
  absWorkingDir: join(root, 'src/cli/page'),
  entryPoints: ['main.ts', 'style.css'],
  outdir: join(dist, 'page'),
  bundle: true,
  target: 'es2022',
  logLevel: 'warning',
});
chmodSync(join(dist, 'cli.js'), 0o755);
if (process.argv.includes('--types')) await emitTypes();
