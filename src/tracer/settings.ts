// Reads the SOCKET_TRACER_* variables and the options of start(), as people type them.
import { resolve } from 'node:path';
import type { StartOptions } from '../contract/options';
import { RUN_VARIABLE } from '../contract/run-log';
import type { Settings, Suppression } from '../contract/settings';
import { nearest } from '../support/nearest';
import { DISABLED, listOf, namesStream, readSwitch } from '../support/switches';
import { clip } from '../support/text';
import { allRules } from './load-rules';

export type Env = Readonly<Record<string, string | undefined>>;

const PREFIX = 'SOCKET_TRACER_';

const DEFAULTS: Settings = {
  console: 'pretty',
  output: null,
  failures: false,
  rules: true,
  patienceMs: 30_000,
  ignore: [],
  enable: [],
  stacks: 'auto',
  exitCode: null,
  otel: 'auto',
  spans: 'findings',
  snapshotSignal: null,
};

/** Says what is accepted in place of the text, or of a part of it. */
type Reject = (accepted: string, part?: string) => undefined;
/** Returns undefined if the default is to apply. */
type Parser<Value> = (text: string, reject: Reject) => Value | undefined;

const PARSERS: { [Name in keyof Settings]: Parser<Settings[Name]> } = {
  console: oneOf('pretty', 'json', 'off'),
  output: findingsFile,
  failures: onOrOff,
  rules: onOrOff,
  patienceMs: wholeNumber(1, 2 ** 31 - 1, 'a whole number of milliseconds, 1 or more'),
  ignore: (text, reject) =>
    listOf(text).flatMap((entry) => {
      const parsed = suppression(entry, reject);
      return parsed ? { ...parsed, text: entry } : [];
    }),
  enable: (text, reject) => listOf(text).flatMap((id) => ruleId(id, reject) ?? []),
  stacks: oneOf('auto', 'always', 'async'),
  exitCode: wholeNumber(0, 255, 'a whole number from 0 to 255'),
  otel: oneOf('auto', 'host', 'own', 'off'),
  spans: oneOf('findings', 'sockets'),
  snapshotSignal: signal,
};

const NAMES = Object.keys(DEFAULTS) as (keyof Settings)[];

/** A later set of options wins over an earlier one, and all of them over the environment. */
export function readSettings(env: Env, options: readonly StartOptions[], warn: (line: string) => void): Settings {
  const settings = { ...DEFAULTS };
  const read = (name: keyof Settings, shownAs: string, value: StartOptions[keyof StartOptions]): void => {
    const text = String(value ?? '').trim();
    if (text === '' && !Array.isArray(value)) return;
    const parsed = PARSERS[name](text, (accepted, part = text) => {
      warn(`${shownAs}: "${clip(part)}" is ignored. Use ${accepted}.`);
      return undefined;
    });
    if (parsed !== undefined) Object.assign(settings, { [name]: parsed });
  };

  for (const variable of Object.keys(env).filter((key) => key.toUpperCase().startsWith(PREFIX))) {
    const name = NAMES.find((candidate) => variableOf(candidate) === variable);
    if (name) read(name, variable, env[variable]);
    else if (variable === DISABLED) checkSwitch(variable, env[variable], warn);
    else if (variable !== RUN_VARIABLE) warn(unknown(variable, 'setting', [...NAMES.map(variableOf), DISABLED]));
  }
  for (const [key, value] of options.flatMap(
    (given) => Object.entries(given) as [string, StartOptions[keyof StartOptions]][],
  )) {
    const name = NAMES.find((candidate) => candidate === key);
    if (name) read(name, `option ${name}`, value);
    else warn(unknown(key, 'option', NAMES));
  }
  return settings;
}

function variableOf(name: string): string {
  return PREFIX + name.replace(/[A-Z]/g, '_$&').toUpperCase();
}

function unknown(name: string, noun: string, known: string[]): string {
  const meant = nearest(name, known);
  return `${clip(name)} is not a known ${noun}. ${meant ? `Did you mean ${meant}? ` : ''}Known are ${known.join(', ')}.`;
}

/** The preload has read this one already, before it loaded anything. */
function checkSwitch(variable: string, value: string = '', warn: (line: string) => void): void {
  if (value.trim() === '' || readSwitch(value) !== undefined) return;
  warn(`${variable}: "${clip(value)}" is ignored. Use true or false.`);
}

function findingsFile(text: string, reject: Reject): string | null | undefined {
  if (readSwitch(text) === false) return null;
  if (namesStream(text)) return reject("a file's path, or SOCKET_TRACER_CONSOLE=json for JSON on standard error");
  return readSwitch(text) ? reject("a file's path, such as findings.jsonl") : resolve(text);
}

function onOrOff(text: string, reject: Reject): boolean | undefined {
  return readSwitch(text) ?? reject('true or false');
}

function oneOf<Word extends string>(...words: Word[]): Parser<Word> {
  const accepted = `${words.slice(0, -1).join(', ')} or ${words.at(-1)}`;
  return (text, reject) => {
    const typed = readSwitch(text) === false ? 'off' : text.toLowerCase();
    return words.find((word) => word === typed) ?? reject(accepted);
  };
}

function wholeNumber(min: number, max: number, accepted: string): Parser<number> {
  return (text, reject) => {
    const number = /^\d[\d_]*$/.test(text) ? Number(text.replaceAll('_', '')) : NaN;
    return number >= min && number <= max ? number : reject(accepted);
  };
}

function ruleId(id: string, reject: Reject): string | undefined {
  const ids = allRules().map((rule) => rule.id);
  if (ids.includes(id)) return id;
  const meant = nearest(id, ids);
  return reject(meant ? `a rule's id, such as ${meant}` : `one of ${ids.join(', ')}`, id);
}

function suppression(entry: string, reject: Reject): Omit<Suppression, 'text'> | undefined {
  const isFingerprint = (text: string): boolean => /^[0-9a-f]{16}$/.test(text);
  if (isFingerprint(entry)) return { rule: '*', where: null, fingerprint: entry };
  if (/^[0-9a-f]{6,}$/.test(entry)) return reject('all 16 characters of a fingerprint', entry);
  const [id = '', ...rest] = entry.split(':').map((part) => part.trim());
  const rule = id === '*' ? id : ruleId(id, reject);
  if (rule === undefined) return undefined;
  const where = rest
    .join(':')
    .replaceAll('\\', '/')
    .replace(/^file:\/\/|^\.(?=\/)/, '');
  if (isFingerprint(where)) return { rule, where: null, fingerprint: where };
  // A report shows the column too, and people copy it.
  const [, file, line] = /^(.+?):(\d+)(?::\d+)?$/.exec(where) ?? [];
  return file ? { rule, where: file, line: Number(line) } : { rule, where: where || null };
}

function signal(text: string, reject: Reject): string | undefined {
  const { signals } = (require('node:os') as typeof import('node:os')).constants;
  const name = text.toUpperCase().replace(/^(?:SIG)?/, 'SIG');
  const usable = name in signals && !/^SIG(?:KILL|STOP|SEGV|BUS|FPE|ILL)$/.test(name);
  if (process.platform === 'win32' && !usable) return reject('SIGBREAK, which Ctrl-Break sends');
  return usable ? name : reject('the name of a signal that can be caught, such as SIGUSR2');
}

export function wantsSpans({ otel, spans }: Pick<Settings, 'otel' | 'spans'>): boolean {
  return spans === 'sockets' && otel !== 'off';
}
