// Reads what the traced threads have told `run` of their failures, and of findings that they have ignored or still hold.
import { createReadStream } from 'node:fs';
import type { Failure } from '../../contract/failure';
import type { Finding } from '../../contract/finding';
import type { RunNews } from '../../contract/run-log';
import { Merger } from '../merge';
import { decode } from '../reading/decode';
import { forEachLine } from '../reading/lines';

export interface News {
  failures: Failure[];
  /** For each fingerprint, the entries that matched it. */
  ignored: Map<string, string[]>;
  /** They were still waiting for their line when their thread was ended, or the run. */
  held: Finding[];
}

export async function readNews(file: string): Promise<News> {
  const merger = new Merger();
  const waitsOfThreads = new Map<string, Failure[]>();
  const ignored: News['ignored'] = new Map();
  const held = new Map<string, Finding | null>();
  try {
    await forEachLine(decode(createReadStream(file)), (line) => {
      const news = parse(line);
      for (const failure of news.failures ?? []) merger.add(failure);
      if (news.waits) waitsOfThreads.set(news.thread ?? '', news.waits);
      if (news.ignored) ignored.set(news.ignored.fingerprint, news.ignored.entries);
      if (news.held) held.set(`${news.thread} ${news.held.place}`, news.held.finding);
    });
  } catch {
    // The command has cleaned the temporary folder away, and the log with it, so the summary says that nothing was traced.
  }
  for (const wait of [...waitsOfThreads.values()].flat()) merger.add(wait);
  return { failures: merger.failures(), ignored, held: [...held.values()].filter((finding) => finding !== null) };
}

function parse(line: string | null): RunNews & { thread?: string } {
  try {
    return JSON.parse(line ?? '{}') as RunNews;
  } catch {
    // A kill has cut it off.
    return {};
  }
}
