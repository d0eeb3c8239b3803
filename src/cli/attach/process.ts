// What /proc says of a process. Reading it does not disturb the process.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { constants } from 'node:os';

const SIGUSR1_BIT = 1n << BigInt((constants.signals.SIGUSR1 ?? 1) - 1);

export interface Status {
  /** The letter that `ps` shows. */
  state: string;
  /** For a thread, the id of its process. */
  pid: number;
  parent: number;
  uid: number;
  catchesSigusr1: boolean;
  hasSigusr1Pending: boolean;
}

/** Empty if the process is gone, or the file is closed to this user. */
export function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

export function linkOf(pid: number, file: string): string | null {
  try {
    return readlinkSync(`/proc/${pid}/${file}`);
  } catch {
    return null;
  }
}

export function allPids(): number[] {
  return numbersIn('/proc');
}

/** Null if there is no such process, or only its exit status is left. */
export function statusOf(pid: number): Status | null {
  const text = readProc(pid, 'status');
  const state = field(text, 'State')[0];
  if (!state || state === 'Z' || state === 'X') return null;
  const hasSigusr1 = (mask: string): boolean => (BigInt(`0x0${field(text, mask)}`) & SIGUSR1_BIT) !== 0n;
  return {
    state,
    pid: Number(field(text, 'Tgid')),
    parent: Number(field(text, 'PPid')),
    uid: Number(field(text, 'Uid').split('\t')[1]),
    catchesSigusr1: hasSigusr1('SigCgt'),
    hasSigusr1Pending: hasSigusr1('ShdPnd'),
  };
}

/** Tells a process from a later one with the same id. */
export function startTimeOf(pid: number): string | undefined {
  return statusOf(pid) ? readProc(pid, 'stat').split(') ').at(-1)?.split(' ')[19] : undefined;
}

/** A program that sets `process.title` overwrites them. */
export function argumentsOf(pid: number): string[] {
  return readProc(pid, 'cmdline').split('\0').filter(Boolean);
}

/** As it was when the process started. */
export function environmentOf(pid: number): Map<string, string> {
  const entries = readProc(pid, 'environ').split('\0');
  return new Map(entries.map((entry) => [entry.slice(0, entry.indexOf('=')), entry.slice(entry.indexOf('=') + 1)]));
}

export function descriptorsOf(pid: number): number[] {
  return numbersIn(`/proc/${pid}/fd`);
}

export function descriptorLimitsOf(pid: number): [soft: number, hard: number] {
  const [, soft = Infinity, hard = soft] = /^Max open files +(\d+) +(\d+)/m.exec(readProc(pid, 'limits')) ?? [];
  return [Number(soft), Number(hard)];
}

/**
 * Node's own handler for SIGUSR1 wakes a thread that does nothing else, and that blocks every signal. So this count moves
 * unless a listener of the program's has replaced that handler. Null if there is no such thread.
 */
export function signalThreadWakeUps(pid: number): number | null {
  const threads = numbersIn(`/proc/${pid}/task`).map((thread) => readProc(pid, `task/${thread}/status`));
  const counts = threads
    .filter((text) => field(text, 'SigBlk').endsWith('7ffbfeff'))
    .map((text) => Number(field(text, 'voluntary_ctxt_switches')));
  return counts.length > 0 ? counts.reduce((sum, count) => sum + count) : null;
}

function field(status: string, name: string): string {
  return new RegExp(`^${name}:\\s*(.*)$`, 'm').exec(status)?.[1] ?? '';
}

function numbersIn(folder: string): number[] {
  try {
    return readdirSync(folder)
      .map(Number)
      .filter(Number.isInteger)
      .sort((one, other) => one - other);
  } catch {
    return [];
  }
}

/** Since version 24, Node names its main thread, and the kernel shows that name for the process. */
export function commandOf(pid: number): string {
  return readProc(pid, 'comm')
    .trim()
    .replace(/^(?:node-)?MainThread$/, 'node');
}
