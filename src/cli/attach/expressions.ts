// The code that the inspector evaluates in a process. It interrupts the program at any point, so all else waits for a
// whole turn of the event loop.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AGENT, type Call } from '../../contract/inspection';
import type { HeapFacts } from '../../support/heap';

/** They travel as text, so the process need not see our files, and none of its loaders sees them. */
const BUNDLES = ['inspect-agent.js', 'snapshot.js'];

// The inspector's `require` is hidden by a global of that name, so it is the last choice. Timers may be fake.
// For `onmessage`, Node 22 and later would load undici: 3 MB, before we know whether the heap has room.
const HELPERS = `
  const builtin = process.getBuiltinModule ?? process.mainModule?.require.bind(process.mainModule) ?? require;
  const turns = async (count) => {
    while (count-- > 0) {
      const { port1, port2 } = new MessageChannel();
      await new Promise((resolve) => (port1.once('message', resolve), port2.postMessage(0)));
      port1.unref();
      port1.close();
    }
  };`;

const atOnce = (body: string): string => `(() => {${HELPERS}\n${body}})()`;
const running = (body: string): string => `(async () => {${HELPERS}\n${body}})()`;

export interface Vitals extends HeapFacts {
  pid: number;
  node: string;
  startedAt: number;
  handles: number;
}

/** Gives `Vitals`, or null in a process that has ended and only waits for us to disconnect. */
export const VITALS = running(`
  if (process._exiting) return null;
  await turns(2);
  return {
    ...builtin('node:v8').getHeapStatistics(),
    flags: [process.env.NODE_OPTIONS, ...process.execArgv].join(' '),
    pid: process.pid,
    node: process.versions.node,
    startedAt: builtin('node:perf_hooks').performance.timeOrigin,
    handles: process._getActiveHandles().length,
  };`);

// SIGUSR1 both interrupts the process and wakes its event loop, and each of the two opens the inspector. A loop that is
// busy or blocked gets to that after we have closed it, so it is closed again once the loop has turned.
export const CLOSE = atOnce(`
  const close = process._debugEnd ?? builtin('node:inspector').close;
  turns(3).then(() => close(), () => {});
  close();`);

// In a realm of its own, the program's Error.prepareStackTrace does not run.
export const STACK = atOnce(`return builtin('node:vm').runInNewContext(\`
  Error.stackTraceLimit = 40;
  Error.prepareStackTrace = (_, sites) => sites.map((site) => ({
    file: site.getScriptNameOrSourceURL() || '',
    line: site.getLineNumber(),
    column: site.getColumnNumber(),
    function: site.getFunctionName(),
  }));
  new Error().stack\`);`);

/** Gives the agent's reply as JSON. The first call brings the agent along. */
export function callOf(call: Call): string {
  const resident = `builtin('node:diagnostics_channel')[Symbol.for('${AGENT}')]`;
  if (call.method !== 'begin') return running(`return ${resident}?.(${JSON.stringify(call)});`);
  const sources = Object.fromEntries(BUNDLES.map((name) => [`./${name}`, readFileSync(join(__dirname, name), 'utf8')]));
  return running(`
    await turns(1);
    const [sources, folder] = ${JSON.stringify([sources, __dirname])};
    const loaded = {};
    const load = (name) => {
      if (loaded[name]) return loaded[name].exports;
      if (!Object.hasOwn(sources, name)) return builtin(name);
      const module = (loaded[name] = { exports: {} });
      const names = ['exports', 'require', 'module', '__filename', '__dirname'];
      const run = builtin('node:vm').compileFunction(sources[name], names, { filename: 'socket-tracer:' + name.slice(2) });
      run(module.exports, load, module, folder + name.slice(1), folder);
      return module.exports;
    };
    load.cache = builtin('node:module')._cache;
    loaded['node:timers'] = { exports: load('./snapshot.js').realTimers() };
    return (${resident} ?? load('./inspect-agent.js').answer)(${JSON.stringify(call)});`);
}
