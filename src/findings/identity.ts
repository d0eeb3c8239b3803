// What follows from a rule and a culprit alone: the fingerprint, and whether the user wants to hear of it.
import { sha256 } from '@noble/hashes/sha2.js';
import type { Frame } from '../contract/finding';
import type { Suppression } from '../contract/settings';
import type { CodeFrame } from '../stacks/frame';
import { isAt } from '../support/path-patterns';
import { portablePath, resolveFrame } from './frames';

export interface Identity {
  fingerprint: string;
  culprit: Frame | null;
  /** A package's name, `(app)`, `(node)` or `(unknown)`. */
  author: string;
}

export function identify(rule: string, blamed: CodeFrame | null | 'unknown'): Identity {
  const culprit = blamed === null || typeof blamed === 'string' ? null : resolveFrame(blamed);
  const author = culprit ? (culprit.package?.name ?? '(app)') : blamed === null ? '(node)' : '(unknown)';
  const parts = culprit ? [rule, author, portablePath(culprit), culprit.line] : [rule, author];
  return { fingerprint: fingerprintOf(parts.join('\n')), culprit, author };
}

/** To load node:crypto would pause the program for several milliseconds, and keep up to 0.4 MB of its heap. */
export function fingerprintOf(text: string): string {
  return Buffer.from(sha256(Buffer.from(text))).toString('hex', 0, 8);
}

export function entriesIgnoring(
  ignore: readonly Suppression[],
  rule: string,
  { culprit, fingerprint }: Identity,
): Suppression[] {
  return ignore.filter((entry) => {
    if (entry.rule !== '*' && entry.rule !== rule) return false;
    if (entry.fingerprint) return entry.fingerprint === fingerprint;
    if (entry.where === null) return true;
    if (!culprit || (entry.line !== undefined && entry.line !== culprit.line)) return false;
    return isAt(entry.where, entry.line !== undefined, culprit, () => portablePath(culprit));
  });
}
