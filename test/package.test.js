// The packed tarball, unpacked outside the checkout under the alias `tracer`.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { rules } = require('../src/rules/index.ts');
const { pack } = require('./support/pack');
const { FAULT, writeTree } = require('./support/programs');
const { ROOT, runNode, scratch } = require('./support/run');

const cwd = scratch();
const installed = path.join(cwd, 'node_modules/tracer');
let files;

beforeAll(() => {
  fs.mkdirSync(installed, { recursive: true });
  const listing = execFileSync('tar', ['-xvzf', pack(ROOT), '-C', installed, '--strip-components=1'], { cwd });
  files = String(listing).replaceAll('package/', '').trim().split('\n');
  for (const scope of ['@opentelemetry', '@types']) {
    fs.symlinkSync(path.join(ROOT, 'node_modules', scope), path.join(cwd, 'node_modules', scope));
  }
  writeTree({ 'app.js': FAULT }, cwd);
});

test('it holds what users need, and no more', () => {
  const needed = ['LICENSE', 'README.md', 'dashboards/socket-tracer.json', 'dashboards/alerts.yml'];
  expect(files).toEqual(expect.arrayContaining([...needed, ...rules.map(({ id }) => `docs/rules/${id}.md`)]));
  const allowed =
    /^(?:dist\/.*\.(?:m?js|css|d\.m?ts)|dist\/(?:package\.json|tracer-parts\.json|THIRD-PARTY-NOTICES\.md)|docs\/.*\.md|dashboards\/[\w-]+\.(?:json|yml)|package\.json|LICENSE|[A-Z]+\.md)$/;
  expect(files.filter((file) => !allowed.test(file))).toEqual([]);
});

test('it depends on no package but its peers, and runs no script when installed', () => {
  const { dependencies, optionalDependencies, peerDependencies, scripts } = require('../package.json');
  expect({ ...dependencies, ...optionalDependencies }).toEqual({});
  expect(Object.keys(peerDependencies)).toEqual(['@opentelemetry/api', 'vitest']);
  expect(Object.keys(scripts).filter((name) => name.endsWith('install'))).toEqual([]);
  expect(files.reduce((bytes, file) => bytes + fs.statSync(path.join(installed, file)).size, 0)).toBeLessThan(3.5e6);
});

test.each(['@opentelemetry/sdk-node', '@grpc/grpc-js', 'protobufjs'])(
  'its notices have %s, with version and text',
  (name) => {
    const read = (...parts) => fs.readFileSync(path.join(...parts), 'utf8');
    const notices = read(installed, 'dist/THIRD-PARTY-NOTICES.md');
    const { version, license } = JSON.parse(read(ROOT, 'node_modules', name, 'package.json'));
    expect(notices).toContain(`| ${name} | ${version} | ${license} |`);
    expect(notices).toContain(read(ROOT, 'node_modules', name, 'LICENSE').replaceAll('\r', '').trim());
  },
);

test("the preload's bundle holds no code that only an export needs", () => {
  const bundle = fs.readFileSync(path.join(installed, 'dist/tracer.js'), 'utf8');
  expect(bundle).not.toMatch(/require\("@opentelemetry|socket_tracer\.findings|OTEL_BSP_/);
});

test.each(['--import', '--require'])('node %s tracer app.js reports', async (flag) => {
  expect((await runNode([flag, 'tracer', 'app.js'], { cwd })).stderr).toMatch(/write-before-connect[^]*> app\.js:2/);
});

test('the command runs a program and explains its finding', async () => {
  const cli = path.join(installed, 'dist/cli.js');
  const run = await runNode([cli, 'run', '--', process.execPath, 'app.js'], { cwd });
  expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining('write-before-connect') });
  expect((await runNode([cli, 'explain', 'write-before-connect'], { cwd })).stdout).toContain('ERR_SOCKET_CLOSED');
});

describe('the public surface, which later releases must keep', () => {
  test('entry points and their exports, for require and for import', async () => {
    const surface = {
      '': [],
      '/api': ['start', 'toError'],
      '/instrumentation': ['SocketTracerInstrumentation'],
      '/testing': ['verifySockets'],
      '/jest': [],
    };
    const source = `globalThis.afterEach = globalThis.afterAll = () => {};
      const named = (exported) => Object.keys(exported).filter((name) => !/^(default|__esModule|module.exports)$/.test(name));
      (async () => {
        const entries = ${JSON.stringify(Object.keys(surface))};
        const imported = await Promise.all(entries.map((entry) => import('tracer' + entry)));
        console.log('%j', [entries.map((entry) => named(require('tracer' + entry))), imported.map(named)]);
      })();`;
    writeTree({ 'surface.js': source }, cwd);
    expect(JSON.parse((await runNode(['surface.js'], { cwd })).stdout)).toEqual([
      Object.values(surface),
      Object.values(surface),
    ]);
    const { exports, bin } = require(path.join(installed, 'package.json'));
    expect(Object.keys(exports)).toEqual([
      ...Object.keys(surface).map((entry) => `.${entry}`),
      './vitest',
      './package.json',
    ]);
    expect(Object.keys(bin)).toEqual(['socket-tracer']);
  });

  test("the tracer's members", async () => {
    const source = `const tracer = require('tracer/api').start(); const names = []; for (const name in tracer) names.push(name);
      console.log(names.sort().join(), Object.getPrototypeOf(tracer) === Object.prototype);`;
    expect((await runNode(['-e', source], { cwd })).stdout).toBe(
      'explain,failures,findings,off,on,snapshot,stop true\n',
    );
  });

  test('the rules and their severities', () => {
    const withSeverity = (wanted) =>
      rules
        .flatMap(({ id, severity }) => (severity === wanted ? id : []))
        .sort()
        .join(' ');
    expect(withSeverity('error')).toBe(
      'closed-client-reused double-release double-upgrade overlapping-connect pool-starvation reconnect-before-close ' +
        'short-body unhandled-socket-error use-after-release write-after-close write-before-connect',
    );
    expect(withSeverity('warning')).toBe(
      'abandoned-pool connect-attempt-cut-short discarded-write half-open-leak ignored-backpressure ignored-timeout ' +
        'keep-alive-under-proxy listener-leak orphaned-pipe reconnect-storm silent-peer socket-leak stale-keep-alive ' +
        'stalled-server-close unanswered-request unconsumed-response unfinished-close unhandled-abort unread-request-body ' +
        'unreleased-connection unsolicited-data upload-interrupted write-while-connecting',
    );
  });

  test('the types, from both kinds of module', async () => {
    const source = `import 'tracer';
      import { start } from 'tracer/api';
      import type * as Api from 'tracer/api';
      import { SocketTracerInstrumentation } from 'tracer/instrumentation';
      import { verifySockets } from 'tracer/testing';
      export type All = [Api.Frame, Api.Severity, Api.SocketInfo, Api.SocketState, Api.TimelineEntry, Api.SocketSnapshot, Api.PoolSnapshot];
      const options: Required<Api.Options> = { console: 'off', output: 'f', patienceMs: 1, ignore: ['*'], enable: '', stacks: 'always',
        exitCode: 1, otel: 'own', spans: 'sockets', snapshotSignal: 'SIGUSR2' };
      const tracer: Api.Tracer = start(options).on('finding', (finding: Api.Finding) => finding.culprit?.package?.name);
      export const used: [Api.Snapshot, Promise<void>, object] = [tracer.snapshot(), verifySockets(), new SocketTracerInstrumentation()];
      // @ts-expect-error
      start({ patienceMs: 'long' });`;
    writeTree({ 'use.mts': source, 'use.cts': source }, cwd);
    const flags = [
      '--noEmit',
      '--strict',
      '--skipLibCheck',
      '--module',
      'node16',
      '--lib',
      'es2022',
      'use.mts',
      'use.cts',
    ];
    expect(await runNode([require.resolve('typescript/bin/tsc'), ...flags], { cwd })).toMatchObject({
      stdout: '',
      code: 0,
    });
  });
});
