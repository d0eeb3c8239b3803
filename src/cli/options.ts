// The kinds of option that the commands take.
import { Option } from 'commander';
import { nearest } from '../support/nearest';
import { clip } from '../support/text';
import { CommandError } from './errors';

/** Commander would take the next word whatever it is, so `--html -- npm test` would write a file named `--`. */
export function valued(flags: string, description: string, parse: (typed: string) => unknown = String): Option {
  const option = new Option(flags, description);
  return option.argParser((typed) => {
    const isInline = process.argv.includes(`${option.long}=${typed}`);
    if (typed === '' || (typed.startsWith('-') && !isInline)) throw new CommandError(`${option.long} needs a value`);
    return parse(typed);
  });
}

/** One of a few words, in any letter case. */
export function choice(flags: string, description: string, words: readonly string[], fallback: string): Option {
  const option: Option = valued(flags, description, (typed) => {
    const word = typed.trim().toLowerCase();
    if (!words.includes(word)) throw unknown(`${option.long} value`, typed, words);
    return word;
  });
  return option.default(fallback, fallback);
}

export function unknown(kind: string, typed: string, known: readonly string[]): CommandError {
  const meant = nearest(typed, known);
  const advice = meant ? `Did you mean ${meant}?` : `Choose from: ${known.join(', ')}.`;
  return new CommandError(`unknown ${kind} "${clip(typed)}". ${advice}`);
}
