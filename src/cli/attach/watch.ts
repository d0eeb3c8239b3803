// `--for`: the settings of a watch, and the wait for its end.
import { setTimeout as sleep } from 'node:timers/promises';
import { clip, plural } from '../../support/text';
import { CommandError } from '../errors';
import { watchLauncher } from '../running/launcher';
import { showStatus, tell } from '../output';
import type { Inspection } from './inspection';
import { environmentOf } from './process';
import { hasEnded, nameOfTarget, type Target } from './target';

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const LONGEST_MS = 24 * 3_600_000;
const PATIENCE = 'SOCKET_TRACER_PATIENCE_MS';
/** Those that bear on a verdict. The others would send findings elsewhere, or change how the process ends. */
const VARIABLES = [PATIENCE, 'SOCKET_TRACER_IGNORE', 'SOCKET_TRACER_ENABLE', 'SOCKET_TRACER_STACKS'];
const PATIENCE_MS = { least: 10_000, most: 30_000 };
const TICK_MS = 100;
const PLAIN_PROGRESS_MS = 10_000;
/** Each visit opens the inspector for a moment, so they become rarer. */
const LEAST_AWAY_MS = 10_000;

export interface Watch {
  ms: number;
  env: Record<string, string>;
}

/** Such as `30s`, `1.5m` or `1m30s`. A bare number is seconds. */
export function parseDuration(typed: string): number {
  const text = typed
    .toLowerCase()
    .replaceAll(' ', '')
    .replace(/^[\d.]+$/, '$&s');
  const parts = [...text.matchAll(/(\d+(?:\.\d+)?)(ms|s|m|h)(?:ec|in)?/g)];
  const ms = parts.reduce((sum, [, amount, unit = '']) => sum + Number(amount) * (UNITS[unit] ?? NaN), 0);
  if (parts.map(([part]) => part).join('') === text && ms >= 1 && ms <= LONGEST_MS) return Math.round(ms);
  throw new CommandError(`--for needs a time up to 24h, such as 30s or 5m, not "${clip(typed)}"`);
}

/** The command's variables win over the process's. */
export function watchOf(target: Target, ms: number): Watch {
  const theirs = 'pid' in target ? environmentOf(target.pid) : undefined;
  // With the tracer's own default, no rule that waits could fire in a watch of 30 s.
  const env: Watch['env'] = {
    [PATIENCE]: String(Math.round(Math.min(Math.max(ms / 2, PATIENCE_MS.least), PATIENCE_MS.most))),
  };
  for (const name of VARIABLES) {
    const value = process.env[name] || theirs?.get(name);
    if (value) env[name] = value;
  }
  return { ms, env };
}

export function patienceOf({ env }: Watch): number {
  return Number(env[PATIENCE]?.replaceAll('_', ''));
}

/** The time until the next visit, which fetches the findings so far. */
export function awayAfter(elapsedMs: number): number {
  return Math.max(LEAST_AWAY_MS, elapsedMs / 4);
}

/** Gives the time that it took: all of `ms`, or less if the user or the process has ended it. */
export async function waitOut(inspection: Inspection, target: Target, ms: number): Promise<number> {
  const startedAt = performance.now();
  const elapsed = (): number => Math.min(ms, performance.now() - startedAt);
  let isCut = false;
  const cut = (): void => void (isCut = true);
  // The listeners stay: under npx one Ctrl-C arrives twice, and the second must not cost the report.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, cut);
  const stopWatchingLauncher = watchLauncher(cut);
  for (let toldAt = -Infinity, visitAt = awayAfter(0); !isCut && elapsed() < ms && !hasEnded(target);) {
    if (elapsed() >= visitAt) {
      const awayMs = awayAfter(elapsed());
      // If the cause lasts, the last visit tells it.
      const failure = await inspection.collect(awayMs).catch((error: unknown) => error);
      visitAt = elapsed() + (failure ? LEAST_AWAY_MS : awayMs);
    }
    const time = `${Math.floor(elapsed() / 1000)} of ${Math.ceil(ms / 1000)} s`;
    const line = `watching ${nameOfTarget(target)}: ${time}, ${plural(inspection.findings.length, 'finding')}. Ctrl-C ends it early.`;
    if (!showStatus(line) && elapsed() - toldAt >= PLAIN_PROGRESS_MS) {
      toldAt = elapsed();
      tell(line);
    }
    await sleep(Math.min(TICK_MS, ms));
  }
  stopWatchingLauncher();
  showStatus('');
  return elapsed();
}
