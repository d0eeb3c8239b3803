// The scripts as V8 runs them, for code that a loader or a test runner has compiled in memory. The session is inside
// this thread and opens no port. Enabling it collects garbage and lists every script, so it is the last resort.
import type { Debugger, Session } from 'node:inspector';
import { pathOf } from '../file-names';

type Parsed = Debugger.ScriptParsedEventDataType & { embedderName?: string };

export interface RunningScript {
  mapUrl: string | undefined;
  text(): string | undefined;
}

let session: Session | undefined;
let byPath: Map<string, Parsed> | undefined;

/** Undefined if the script has been collected, or this process has no inspector or may not use it. */
export function findRunning(file: string): RunningScript | undefined {
  const script = (byPath ??= listScripts()).get(pathOf(file));
  return script && { mapUrl: script.sourceMapURL || undefined, text: () => textOf(script) };
}

/** It must come before the program runs on, or a `debugger` statement would stop that. */
export function closeSession(): void {
  session?.disconnect();
  session = byPath = undefined;
}

function listScripts(): Map<string, Parsed> {
  const scripts = new Map<string, Parsed>();
  try {
    session = new (require('node:inspector') as typeof import('node:inspector')).Session();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }: { params: Parsed }) => {
      for (const path of [params.url, params.embedderName ?? ''].map(pathOf)) {
        // Of a file that was loaded more than once, the latest is most likely the one that runs.
        if (Number(params.scriptId) > Number(scripts.get(path)?.scriptId ?? -1)) scripts.set(path, params);
      }
    });
    session.post('Debugger.enable');
  } catch {
    // The list stays empty.
  }
  return scripts;
}

function textOf({ scriptId }: Parsed): string | undefined {
  let text: string | undefined;
  // A session in the same thread answers before post() returns.
  session?.post('Debugger.getScriptSource', { scriptId }, (_error, result) => (text = result?.scriptSource));
  return text;
}

/** Such a thread compiles most of its code in memory, and no user waits for its event loop. */
export function isUnderTestRunner(): boolean {
  return Boolean(process.env.JEST_WORKER_ID ?? process.env.VITEST);
}
