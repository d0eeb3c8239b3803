// The files through which the traced processes hand their findings to `run`.
import { createReadStream, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import type { Finding } from '../../contract/finding';
import { FindingsFile as FileOutput } from '../../outputs/file';
import { cannot } from '../errors';
import { Merger, type MergedFinding } from '../merge';
import { readFindings } from '../reading/findings';
import { remarksOn } from '../reading/remarks';

const FINDINGS = 'findings.jsonl';
const LOG = 'processes.jsonl';
const NEWS = 'news.jsonl';

export interface FindingsFile {
  /** Absolute, since the processes may change their folder. */
  path: string;
  /** The log in which the processes say that they are traced. */
  log: string;
  news: string;
  /** What was added since the file was opened, after adding `held` to it. */
  readNew(held: readonly Finding[]): Promise<{ findings: MergedFinding[]; remarks: string[] }>;
  dispose(): void;
}

/** Takes the user's file, which must exist and be a regular one, or else makes a temporary one. */
export function openFindingsFile(chosen: string | undefined): FindingsFile {
  const folder = createTemporary(chosen);
  const path = resolve(chosen ?? join(folder, FINDINGS));
  const before = statSync(path);
  return {
    path,
    log: join(folder, LOG),
    news: join(folder, NEWS),
    async readNew(held) {
      const merger = new Merger();
      try {
        const output = new FileOutput(path);
        for (const finding of held) output.append(finding);
        if (!output.isComplete) throw new Error('the findings of a killed process could not be added to it');
        const after = statSync(path);
        const replaced = after.ino !== before.ino || after.size < before.size;
        const added = createReadStream(path, { start: replaced ? 0 : before.size });
        const repeats = await readFindings(added, (finding) => merger.add(finding));
        return { findings: merger.findings(), remarks: remarksOn(repeats).map((remark) => `${path}: ${remark}`) };
      } catch (error) {
        throw cannot(`read the findings back from ${path}`, error);
      }
    },
    dispose() {
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** Where the system's temporary folder cannot be written, that of the user's file will do. */
function createTemporary(chosen: string | undefined, parent: string = tmpdir()): string {
  try {
    const folder = resolve(mkdtempSync(join(parent, 'socket-tracer-')));
    for (const name of [FINDINGS, LOG, NEWS]) writeFileSync(join(folder, name), '', { mode: 0o600 });
    return folder;
  } catch (error) {
    if (chosen !== undefined) return createTemporary(undefined, dirname(chosen));
    throw cannot(`make a findings file in ${parent} (--output chooses another place)`, error);
  }
}
