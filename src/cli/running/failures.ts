// Reads what the traced threads have told `run` of their failures.
import { createReadStream } from 'node:fs';
import type { Failure } from '../../contract/failure';
import type { RunFailures } from '../../contract/run-log';
import { Merger } from '../merge';
import { decode } from '../reading/decode';
import { forEachLine } from '../reading/lines';

export async function readRunFailures(file: string): Promise<Failure[]> {
  const merger = new Merger();
  const waitsOfThreads = new Map<string, Failure[]>();
  try {
    await forEachLine(decode(createReadStream(file)), (line) => {
      const { thread = '', failures = [], waits } = parse(line);
      for (const failure of failures) merger.add(failure);
      if (waits) waitsOfThreads.set(thread, waits);
    });
  } catch {
    // The command has cleaned the temporary folder away. No verdict hangs on failures.
  }
  for (const wait of [...waitsOfThreads.values()].flat()) merger.add(wait);
  return merger.failures();
}

function parse(line: string | null): Partial<RunFailures & { thread: string }> {
  try {
    return JSON.parse(line ?? '{}') as RunFailures;
  } catch {
    // A kill has cut it off.
    return {};
  }
}
