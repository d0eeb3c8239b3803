// The arguments that a Node process was started with. Setting `process.title` overwrites them in /proc, but libuv has
// copied them to the start of the heap: a list of pointers that ends in null, and right behind it what they point to.
import { closeSync, openSync, readSync } from 'node:fs';
import { argumentsOf, readProc } from './process';

const SEARCHED_BYTES = 4 * 2 ** 20;
const POINTER = 8;
const MAX_ARGUMENTS = 4096;

/** The title alone, where the system does not let us read the process's memory. */
export function firstArgumentsOf(pid: number): string[] {
  const shown = argumentsOf(pid);
  const [, start] = /^([\da-f]+)-.* \[heap\]$/m.exec(readProc(pid, 'maps')) ?? [];
  if (shown.length > 1 || !start) return shown;
  let fd: number | undefined;
  try {
    fd = openSync(`/proc/${pid}/mem`, 'r');
    const [heap, address] = [Buffer.alloc(SEARCHED_BYTES), BigInt(`0x${start}`)];
    return listIn(heap.subarray(0, readSync(fd, heap, 0, heap.length, address)), address) ?? shown;
  } catch {
    return shown;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function listIn(heap: Buffer, address: bigint): string[] | undefined {
  const offsetAt = (at: number): number => Number(heap.readBigUInt64LE(at) - address);
  for (let list = 0; list < heap.length - MAX_ARGUMENTS * POINTER; list += POINTER) {
    const count = (offsetAt(list) - list) / POINTER - 1;
    if (!Number.isInteger(count) || count < 2 || count >= MAX_ARGUMENTS) continue;
    if (heap.readBigUInt64LE(list + count * POINTER) !== 0n) continue;
    const words: string[] = [];
    for (let next = offsetAt(list); words.length < count && offsetAt(list + words.length * POINTER) === next;) {
      const end = heap.indexOf(0, next);
      words.push(heap.toString('utf8', next, end));
      next = end + 1;
    }
    if (words.length === count) return words;
  }
  return undefined;
}
