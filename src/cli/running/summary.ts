// What `run` says of a command that has ended.
import type { Failure } from '../../contract/failure';
import { listOf } from '../../support/switches';
import { clip, plural } from '../../support/text';
import { totalsOfFailures } from '../formats/totals';
import type { News } from './news';

/** More would push the command's own last words off the screen. */
const FAILURES_EXPLAINED = 5;
const SECRET_OPTION = /^-{1,2}[\w-]*(?:pass|pwd|secret|token|key|auth|credential)[\w-]*$/i;

/** A test suite makes connections fail on purpose, so they are explained only to someone who is looking for a cause. */
export function failuresToExplain(
  failures: readonly Failure[],
  wantsAll: boolean,
  hasFailed: boolean,
): { shown: Failure[]; remarks: string[] } {
  const shown = failures
    .toSorted((one, other) => other.count - one.count)
    .slice(0, wantsAll ? Infinity : hasFailed ? FAILURES_EXPLAINED : 0);
  const more = shown.length < failures.length ? `; --failures explains ${shown.length > 0 ? 'all' : 'them'}` : '';
  return { shown, remarks: failures.length > 0 ? [totalsOfFailures(failures) + more] : [] };
}

/** `isComplete`: every process was checked, so an entry that has matched nothing is of no use. */
export function remarksOnIgnoring({ ignored }: News, isComplete: boolean): string[] {
  const matched = new Set([...ignored.values()].flat());
  const idle = isComplete ? listOf(process.env.SOCKET_TRACER_IGNORE ?? '').filter((entry) => !matched.has(entry)) : [];
  return [
    ...(ignored.size > 0 ? [`${plural(ignored.size, 'finding')} ignored by SOCKET_TRACER_IGNORE`] : []),
    ...idle.map((entry) => `the entry "${clip(entry, 200)}" of SOCKET_TRACER_IGNORE matched nothing`),
  ];
}

/** For the page, which is passed around. */
export function commandLine(words: readonly string[]): string {
  const shown = words.map((word, index) => {
    const [name = ''] = word.split('=', 1);
    if (SECRET_OPTION.test(words[index - 1] ?? '') && !word.startsWith('-')) return '*';
    if (name !== word && SECRET_OPTION.test(`-${name.replace(/^-+/, '')}`)) return `${name}=*`;
    // Code and headers come in one argument, and may hold anything.
    return /^[\w.,:=@%+/\\-]{1,200}$/.test(word) ? word : '…';
  });
  return clip(shown.join(' '), 300);
}
