// Turns the words after a command's name into options and operands.
import { parseArgs } from 'node:util';
import { nearest } from '../support/nearest';
import { clip } from '../support/text';
import { CommandError } from './errors';

export interface Command {
  summary: string;
  help: string;
  /** The names of its options, each of which takes a value. */
  options: readonly string[];
  /** Those that take none. */
  switches?: readonly string[];
  /** The first operand begins another program's command line, whose options are not ours. */
  wrapsProgram?: boolean;
  /** Gives the exit code. */
  execute(call: Call): Promise<number>;
}

export interface Call {
  options: ReadonlyMap<string, string>;
  operands: string[];
  wantsHelp: boolean;
}

export function parseCall(args: string[], command: Command): Call {
  // Not strict, as the strict errors neither suggest a name nor stop at a wrapped program.
  const { tokens } = parseArgs({
    args,
    options: Object.fromEntries(command.options.map((name) => [name, { type: 'string' }])),
    strict: false,
    tokens: true,
  });
  const options = new Map<string, string>();
  const operands: string[] = [];
  for (const token of tokens) {
    if (token.kind === 'positional') {
      if (command.wrapsProgram) return { options, operands: args.slice(token.index), wantsHelp: false };
      operands.push(token.value);
    } else if (token.kind === 'option') {
      const { name, rawName, value, inlineValue } = token;
      if (name === 'help' || name === 'h') return { options, operands, wantsHelp: true };
      if (command.switches?.includes(name)) {
        if (inlineValue) throw new CommandError(`${rawName} takes no value`);
        options.set(name, '');
        continue;
      }
      if (!command.options.includes(name)) {
        const known = [...command.options, ...(command.switches ?? []), 'help'].map((option) => `--${option}`);
        throw unknown('option', args[token.index]?.split('=')[0] ?? rawName, known);
      }
      if (!value || (!inlineValue && value.startsWith('-'))) throw new CommandError(`${rawName} needs a value`);
      options.set(name, value);
    }
  }
  return { options, operands, wantsHelp: false };
}

/** The value of an option that takes one of a few words, in any letter case. */
export function choice<Word extends string>(call: Call, option: string, words: readonly Word[]): Word | undefined {
  const typed = call.options.get(option);
  if (typed === undefined) return undefined;
  const word = words.find((candidate) => candidate === typed.trim().toLowerCase());
  if (word === undefined) throw unknown(`--${option} value`, typed, words);
  return word;
}

export function unknown(kind: string, typed: string, known: readonly string[]): CommandError {
  const meant = nearest(typed, known);
  const advice = meant ? `Did you mean ${meant}?` : `Choose from: ${known.join(', ')}.`;
  return new CommandError(`unknown ${kind} "${clip(typed)}". ${advice}`);
}
