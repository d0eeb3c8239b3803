import { describeFile } from '../support/descriptors';

// util.styleText is missing before Node 20.12, and its later releases disagree on when to leave text plain.
const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Paint = (style: keyof typeof CODES, text: string) => string;

export function painter(colour: boolean): Paint {
  return (style, text) => (colour ? `\x1b[${CODES[style]}m${text}\x1b[0m` : text);
}

/** As in Node, `FORCE_COLOR` wins over `NO_COLOR`. */
export function wantsColour(fd: number, env: Readonly<Record<string, string | undefined>>): boolean {
  if (env.FORCE_COLOR !== undefined) return ['', '1', '2', '3', 'true'].includes(env.FORCE_COLOR);
  return !env.NO_COLOR && env.TERM !== 'dumb' && isTerminal(fd);
}

/** A service writes to a pipe or a file, and need not load node:tty to learn that. */
function isTerminal(fd: number): boolean {
  try {
    return describeFile(fd).isCharacterDevice() && (require('node:tty') as typeof import('node:tty')).isatty(fd);
  } catch {
    return false;
  }
}
