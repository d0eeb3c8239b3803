// Reads what the traced threads have told `run` of their failures, and of what they have ignored.
import { createReadStream } from 'node:fs';
import type { Failure } from '../../contract/failure';
import type { RunNews } from '../../contract/run-log';
import { Merger } from '../merge';
import { decode } from '../reading/decode';
import { forEachLine } from '../reading/lines';

export interface News {
  failures: Failure[];
  /** For each fingerprint, the entries that matched it. */
  ignored: Map<string, string[]>;
}

export async function readNews(file: string): Promise<News> {
  const merger = new Merger();
  const waitsOfThreads = new Map<string, Failure[]>();
  const ignored: News['ignored'] = new Map();
  try {
    await forEachLine(decode(createReadStream(file)), (line) => {
      const news = parse(line);
      for (const failure of news.failures ?? []) merger.add(failure);
      if (news.waits) waitsOfThreads.set(news.thread ?? '', news.waits);
      if (news.ignored) ignored.set(news.ignored.fingerprint, news.ignored.entries);
    });
  } catch {
    // The command has cleaned the temporary folder away. No verdict hangs on this file.
  }
  for (const wait of [...waitsOfThreads.values()].flat()) merger.add(wait);
  return { failures: merger.failures(), ignored };
}

function parse(line: string | null): RunNews & { thread?: string } {
  try {
    return JSON.parse(line ?? '{}') as RunNews;
  } catch {
    // A kill has cut it off.
    return {};
  }
}
