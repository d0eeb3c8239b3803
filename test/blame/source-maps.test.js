const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { buildSync, transformSync } = require('esbuild');
const { FAULT, writeTree } = require('../support/programs');
const { runNode, runTraced, writeProgram } = require('../support/run');

const TYPED = `interface Unused {\n  field: string;\n}\n${FAULT}`;
const LINE = 5;

/** Builds src/app.ts into dist/app.js. */
function build(files = {}, options = {}) {
  const folder = writeTree({ 'package.json': '{}', 'src/app.ts': TYPED, ...files });
  const [source, script] = ['src/app.ts', 'dist/app.js'].map((name) => path.join(folder, name));
  const common = { absWorkingDir: folder, bundle: true, platform: 'node', minify: true, sourcemap: true };
  buildSync({ entryPoints: [source], outfile: script, ...common, ...options });
  return { folder, source, script, map: `${script}.map` };
}

const edit = (file, change) => fs.writeFileSync(file, change(fs.readFileSync(file, 'utf8')));
const editMap = (file, fields) => edit(file, (text) => JSON.stringify({ ...JSON.parse(text), ...fields }));
const nameMap = (script, url) => edit(script, (text) => text.replace(/(sourceMappingURL=).*/, `$1${url}`));

describe('the line of the source is named', () => {
  test.concurrent.each([
    ['beside the file', {}, () => {}],
    ['inline', { sourcemap: 'inline' }, () => {}],
    ['hidden', { sourcemap: 'external' }, () => {}],
    [
      'of a file with a shebang and CRLF',
      { minify: false, banner: { js: '#!/usr/bin/env node' } },
      ({ script }) => edit(script, (text) => text.replaceAll('\n', '\r\n')),
    ],
    [
      'named behind a tab',
      {},
      ({ script, map }) => {
        fs.renameSync(map, `${map}2`);
        edit(script, (text) => text.replace(/# (source.*)/, '#\t$12'));
      },
    ],
    ['named with a fragment', {}, ({ script }) => nameMap(script, 'app.js.map#build-7\t')],
    ['inline, with a fragment', { sourcemap: 'inline' }, ({ script }) => edit(script, (text) => `${text.trim()}#7`)],
    ['with a sourceRoot', {}, ({ map }) => editMap(map, { sourceRoot: '../src', sources: ['app.ts'] })],
    ["with webpack's names", {}, ({ map }) => editMap(map, { sources: ['webpack://@acme/shop/./src/app.ts?12ab'] })],
    ["with Turbopack's names", {}, ({ map }) => editMap(map, { sources: ['turbopack:///%5Bproject%5D/src/app.ts'] })],
    [
      'whose name is percent-encoded',
      {},
      ({ map, script, folder }) => {
        fs.renameSync(map, path.join(folder, 'dist/[a b].map'));
        nameMap(script, '%5Ba%20b%5D.map');
      },
    ],
  ])('from a map %s', async (_, options, change) => {
    const built = build({}, options);
    change(built);
    const { findings, stderr } = await runTraced(built.script);
    expect(findings).toMatchObject([{ culprit: { file: built.source, line: LINE, package: null } }]);
    expect(stderr).not.toContain('source map');
  });

  test.concurrent("from webpack's map, when the output has the path that the source has in the project", async () => {
    const { folder, script, map } = build({ 'app.js': TYPED, 'dist/package.json': '{}' });
    editMap(map, { sources: ['webpack:///./app.js'] });
    const { findings } = await runTraced(script);
    expect(findings).toMatchObject([{ culprit: { file: path.join(folder, 'app.js'), line: LINE } }]);
  });

  test.concurrent("from a map that only a loader has, without calling the program's prepareStackTrace", async () => {
    const { code } = transformSync(TYPED, { loader: 'ts', sourcemap: 'inline', sourcefile: 'app.ts' });
    const folder = writeTree({
      'app.ts': TYPED,
      'main.js': `Error.prepareStackTrace = () => console.log('called');
        require.extensions['.ts'] = (module, file) => module._compile(${JSON.stringify(code)}, file);
        require('./app.ts');
        debugger;
        console.log(require('node:inspector').url());`,
    });
    const { findings, stdout } = await runTraced(path.join(folder, 'main.js'));
    expect(findings).toMatchObject([{ culprit: { file: path.join(folder, 'app.ts'), line: LINE } }]);
    expect(stdout).toBe((await runNode([path.join(folder, 'main.js')])).stdout);
  });
});

describe('a bad map gives the true place in the generated file, and says why', () => {
  const otherBuild = () =>
    build({ 'src/app.ts': `console.log(Math.max(process.pid, 1), process.title);\n${TYPED}` }).map;
  const replace = (map, make) => (fs.rmSync(map), make(map));

  test.concurrent.each([
    ['missing', ({ map }) => fs.rmSync(map), 'is missing'],
    ['a pipe', ({ map }) => replace(map, () => execFileSync('mkfifo', [map])), 'is missing'],
    ['cut short', ({ map }) => edit(map, (text) => text.slice(0, 60)), 'is malformed'],
    ['other JSON', ({ map }) => edit(map, () => 'null'), 'is malformed'],
    ['with garbled mappings', ({ map }) => editMap(map, { mappings: 'AA!!' }), 'is malformed'],
    ['huge', ({ map }) => fs.truncateSync(map, 257 << 20), 'over 256 MB'],
    ['of another build', ({ map }) => fs.copyFileSync(otherBuild(), map), 'of another build'],
  ])('%s', async (_, spoil, reason) => {
    const built = build();
    spoil(built);
    const { findings, stderr } = await runTraced(built.script);
    const [{ culprit, details }] = findings;
    expect([findings.length, culprit.file, culprit.line]).toEqual([1, built.script, 1]);
    expect(fs.readFileSync(built.script, 'utf8').slice(culprit.column - 1)).toMatch(/^write\(/);
    expect(details.sourceMap).toContain(reason);
    expect(stderr.match(/generated code/g)).toHaveLength(1);
  });

  test.concurrent('one on a server, which gets no request', async () => {
    let connections = 0;
    const server = http.createServer((_, response) => response.end()).on('connection', () => connections++);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const { script } = build();
    nameMap(script, `http://127.0.0.1:${server.address().port}/app.js.map`);
    const { findings } = await runTraced(script);
    server.close();
    expect([connections, findings[0].details.sourceMap]).toEqual([0, expect.stringContaining('never fetched')]);
  });

  test.concurrent.each([true, false])('one that was deployed over the running build (minified: %s)', async (minify) => {
    const next = build({ 'src/app.ts': `console.log(process.title);\n`.repeat(30) + TYPED }, { minify });
    const deploy = `require('node:fs').cpSync(${JSON.stringify(path.dirname(next.script))}, __dirname, { recursive: true });`;
    const { script } = build({ 'src/app.ts': deploy + TYPED }, { minify });
    const { findings } = await runTraced(script);
    expect(findings).toMatchObject([{ culprit: { file: script } }]);
    expect(findings[0].details.sourceMap).toContain('another build');
  });

  test.concurrent('none, in code that a compiler wrote', async () => {
    const { script } = build({ 'src/app.ts': `export const a = 1;${TYPED}` }, { minify: false, sourcemap: false });
    expect((await runTraced(script)).findings[0].details.sourceMap).toContain('tsc --sourceMap');
  });
});

describe('a package inside a bundle', () => {
  const CLIENT = {
    'node_modules/client/package.json': '{ "name": "client", "version": "3.0.0" }',
    'node_modules/client/index.js': `const http = require('node:http');
      exports.get = (port, path) => http.get({ host: '127.0.0.1', port, path }, () => {});
      exports.greet = (socket) => socket.write('hello');`,
  };

  test.concurrent('is blamed for its own call on a socket, by name', async () => {
    const app = "require('client').greet(new (require('node:net').Socket)().on('error', () => {}));";
    const { findings } = await runTraced(build({ ...CLIENT, 'src/app.ts': app }).script);
    expect(findings).toMatchObject([{ culprit: { line: 3, package: { name: 'client', version: '3.0.0' } } }]);
  });

  test.concurrent("is passed over for a request, so that two of the program's lines are two findings", async () => {
    const app = `const { get } = require('client');
      const server = require('node:http').createServer((_, response) => response.end(Buffer.alloc(1 << 20)));
      let left = 2;
      require('node:diagnostics_channel').subscribe('socket-tracer:finding', () => --left || process.exit());
      server.listen(0, '127.0.0.1', () => {
        get(server.address().port, '/same');
        get(server.address().port, '/same');
      });`;
    const { script, source } = build({ ...CLIENT, 'src/app.ts': app });
    const { findings } = await runTraced(script, { env: { SOCKET_TRACER_PATIENCE_MS: '100' } });
    expect(findings.map(({ culprit }) => `${culprit.file}:${culprit.line}`).sort()).toEqual([
      `${source}:6`,
      `${source}:7`,
    ]);
  });
});

describe('reading maps', () => {
  /** A preload, before the tracer's, that runs `code` whenever a file is opened. */
  const onOpen = (code) => [
    '--require',
    writeProgram(`const fs = require('node:fs');
      const { openSync } = fs;
      fs.openSync = (file, ...rest) => { ${code}; return openSync(file, ...rest); };`),
  ];

  test.concurrent('waits for the first finding', async () => {
    const app = `const server = require('node:http').createServer((_, response) => response.end());
      server.listen(0, '127.0.0.1', async () => {
        await (await fetch('http://127.0.0.1:' + server.address().port)).text();
        server.close();
        console.log('healthy');
        ${FAULT}
      });`;
    const nodeArgs = onOpen("if (/map$/.test(file)) console.log(require('node:path').basename(file))");
    const { stdout } = await runTraced(build({ 'src/app.ts': app }).script, { nodeArgs });
    expect(stdout).toMatch(/^healthy\n(app.js.map\n)+$/);
  });

  test.concurrent("goes past the program's spies on node:fs and on require()", async () => {
    const app = `const seen = [];
      const spy = (owner, name, original = owner[name]) =>
        (owner[name] = function (file) { seen.push(String(file)); return original.apply(this, arguments); });
      for (const name of ['openSync', 'readFileSync', 'statSync', 'existsSync', 'realpathSync']) spy(require('node:fs'), name);
      spy(require('node:module'), '_load');
      ${FAULT}console.log(seen.concat(Object.keys(require.cache)).filter((name) => /(maps?(.js)?|app.ts|package.json)$/.test(name)));`;
    const { script, source } = build({ 'src/app.ts': app });
    const { stdout, findings } = await runTraced(script);
    expect([stdout, findings[0].culprit.file]).toEqual(['[]\n', source]);
  });

  test.concurrent('gives way when no descriptor is left, and is tried again later', async () => {
    const app = `globalThis.isFull = true; {${FAULT}} isFull = false; setTimeout(() => {${FAULT}}, 1100);`;
    const { script, source } = build({ 'src/app.ts': app });
    const full = `if (globalThis.isFull && file.endsWith('.map')) throw Object.assign(new Error(), { code: 'EMFILE' })`;
    const { findings, stderr } = await runTraced(script, { nodeArgs: onOpen(full) });
    expect(findings.map(({ culprit }) => culprit.file)).toEqual([script, source]);
    expect(stderr).not.toContain('internal error');
  });
});
