// What a process's flags say about its inspector.
import { resolve } from 'node:path';
import { orNothing } from '../../snapshot/project';
import { files } from '../../support/files';
import type { Endpoint } from './connections';
import { firstArgumentsOf } from './first-arguments';
import { environmentOf, linkOf } from './process';

export interface Flags {
  /** Where the inspector is to listen. A port of 0 means any. */
  inspector: Endpoint;
  opensAtStart: boolean;
  /** The inspector's address, which only its standard error then gives, cannot be asked for. */
  hidesAddress: boolean;
  /** A flag or a variable that takes SIGUSR1 away from the inspector. */
  takesSignal: string | undefined;
}

const WITH_ADDRESS = ['--inspect', '--inspect-brk', '--inspect-wait', '--inspect-port', '--debug-port'];
/** These may have their value in the next argument, which is then not the script. */
const WITH_VALUE =
  /^(?:-[rCep]|--(?:require|import|conditions|eval|print|title|env-file.*|(?:experimental-)?loader|.*-(?:port|signal|uid|dir|type|path|size|warning|order|read|write)))$/;

export function flagsOf(pid: number): Flags {
  const args = firstArgumentsOf(pid).slice(1);
  const { options } = parse(args);
  const envFiles = options.flatMap(([name, file]) => (name.startsWith('--env-file') && file ? readEnv(pid, file) : []));
  return flagsIn(args, new Map([...envFiles, ...environmentOf(pid)]));
}

export function flagsIn(args: string[], env: Map<string, string>): Flags {
  const { options } = parse(args);
  const fromEnv =
    (env.get('NODE_OPTIONS') ?? '').match(/(?:"[^"]*"|[^\s"])+/g)?.map((word) => word.replaceAll('"', '')) ?? [];
  const flags: Flags = {
    inspector: { address: '127.0.0.1', port: 9229 },
    opensAtStart: false,
    hidesAddress: false,
    takesSignal: undefined,
  };
  if (/^(?:SIG)?USR1$/i.test(env.get('SOCKET_TRACER_SNAPSHOT_SIGNAL')?.trim() ?? ''))
    flags.takesSignal = 'SOCKET_TRACER_SNAPSHOT_SIGNAL=SIGUSR1';
  for (const [name, value] of [...parse(fromEnv).options, ...options]) {
    if (WITH_ADDRESS.includes(name)) {
      flags.opensAtStart ||= !name.endsWith('-port');
      if (value) Object.assign(flags.inspector, parseAddress(value));
    } else if (name === '--inspect-publish-uid') {
      flags.hidesAddress = !value?.includes('http');
    } else if (name.endsWith('-signal') && value === 'SIGUSR1') {
      flags.takesSignal = `${name}=SIGUSR1`;
    } else if (name === '--disable-sigusr1') {
      flags.takesSignal = name;
    }
  }
  return flags;
}

/** Undefined for a program that is given as text. */
export function scriptIn(args: string[]): string | undefined {
  const { options, rest } = parse(args);
  return options.some(([name]) => /^(?:-p?e|-p|--eval|--print)$/.test(name)) ? undefined : rest[0];
}

/** What Node takes from such a file is not in /proc. */
function readEnv(pid: number, file: string): [name: string, value: string][] {
  const path = `/proc/${pid}/root${resolve(linkOf(pid, 'cwd') ?? '/', file)}`;
  const text = (files.info(path) && orNothing(() => files.read(path).toString())) ?? '';
  const entries = text.matchAll(/^\s*(?:export +)?(\w+) *= *(?:(["'`])(.*?)\2|([^#\n]*))/gms);
  return [...entries].map(([, name = '', , quoted, bare = '']) => [name, quoted ?? bare.trim()]);
}

/** Node's own options end at the script, whose arguments may look the same. */
function parse(args: string[]): { options: [name: string, value: string | undefined][]; rest: string[] } {
  const options: [string, string | undefined][] = [];
  const rest = [...args];
  while (rest[0]?.startsWith('-') && rest[0] !== '-') {
    const [, typed = '', inline] = /^([^=]*)(?:=(.*))?$/s.exec(rest.shift() ?? '') ?? [];
    if (typed === '--') break;
    const name = typed.replaceAll('_', '-');
    options.push([name, inline ?? (WITH_VALUE.test(name) && !rest[0]?.startsWith('-') ? rest.shift() : undefined)]);
  }
  return { options, rest };
}

/** `port`, `host` or `host:port`. */
export function parseAddress(text: string): Partial<Endpoint> {
  if (/^\d+$/.test(text)) return { port: Number(text) };
  const [, host = '', port] = /^(\[.*\]|[^:]*)(?::(\d+))?/.exec(text) ?? [];
  return { ...(host && { address: host.replace(/^\[|\]$/g, '') }), ...(port && { port: Number(port) }) };
}
