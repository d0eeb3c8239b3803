// Runs programs in real child processes, bare or under the built preload.
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { pathToFileURL } = require('node:url');

const ROOT = path.resolve(__dirname, '../..');
const PRELOAD = path.join(ROOT, 'dist/index.js');
const DEADLINE_MS = 45_000;

const folders = [];
afterAll(() => folders.forEach((folder) => fs.rmSync(folder, { recursive: true, force: true })));

/** A new folder that is removed after the test file. */
function scratch() {
  folders.push(fs.mkdtempSync(path.join(fs.realpathSync(os.tmpdir()), 'socket-tracer-')));
  return folders.at(-1);
}

/** The caller's environment without any setting that would change a test. Cloud detectors would call out. */
function cleanEnv(extra) {
  const inherited = Object.entries(process.env).filter(
    ([name]) =>
      !/^(SOCKET_TRACER_|OTEL_|NODE_OPTIONS$|FORCE_COLOR$|NO_COLOR$|JEST_WORKER_ID$|NODE_EXTRA_CA_CERTS$)/.test(name),
  );
  const NODE_PATH = path.join(ROOT, 'node_modules');
  return { ...Object.fromEntries(inherited), NODE_PATH, OTEL_NODE_RESOURCE_DETECTORS: 'env', ...extra };
}

/** Starts Node. `done` gives { code, signal, stdout, stderr }, and `waitFor` the first match in either stream. */
function startNode(args, { env, through = [], ...options } = {}) {
  const [command, ...rest] = [...through, process.execPath, ...args];
  const child = spawn(command, rest, { env: cleanEnv(env), ...options });
  const deadline = setTimeout(() => child.kill('SIGKILL'), DEADLINE_MS);
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) child[name]?.setEncoding('utf8').on('data', (text) => (output[name] += text));
  const done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => resolve({ code, signal, ...output }));
  }).finally(() => clearTimeout(deadline));
  const waitFor = (pattern) =>
    new Promise((resolve, reject) => {
      const check = () => {
        const match = output.stdout.match(pattern) ?? output.stderr.match(pattern);
        if (match) resolve(match);
      };
      child.stdout?.on('data', check);
      child.stderr?.on('data', check);
      check();
      done.then(({ code, signal }) =>
        reject(
          new Error(`ended with ${signal ?? code}, without printing ${pattern}:\n${output.stdout}${output.stderr}`),
        ),
      );
    });
  return { child, done, waitFor };
}

const runNode = (args, options) => startNode(args, options).done;

/** Writes a program, given as text or as a function to call, to a scratch folder. */
function writeProgram(source, name = 'app.js') {
  const file = path.join(scratch(), name);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, typeof source === 'function' ? `(${source})();\n` : source);
  return file;
}

function readFindings(file) {
  const lines = fs.existsSync(file) ? fs.readFileSync(file, 'utf8').split('\n') : [];
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}

/** Starts a program file under the preload. `done` also gives its `findings`. */
function startTraced(file, { args = [], nodeArgs = [], env, ...options } = {}) {
  const output = path.join(scratch(), 'findings.jsonl');
  const started = startNode([...nodeArgs, '--import', pathToFileURL(PRELOAD).href, file, ...args], {
    env: { SOCKET_TRACER_OUTPUT: output, ...env },
    ...options,
  });
  return { ...started, done: started.done.then((result) => ({ ...result, findings: readFindings(output) })) };
}

const runTraced = (file, options) => startTraced(file, options).done;

module.exports = {
  ROOT,
  PRELOAD,
  cleanEnv,
  readFindings,
  runNode,
  runTraced,
  scratch,
  startNode,
  startTraced,
  writeProgram,
};
