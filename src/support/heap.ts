// How much of the heap is left before V8 ends the process.

export interface HeapFacts {
  used_heap_size: number;
  heap_size_limit: number;
  /** `NODE_OPTIONS` and the command line's options. */
  flags: string;
}

export const MB = 2 ** 20;
/** What a snapshot takes of the heap for each socket. */
export const BYTES_PER_SOCKET = 2048;

/** The limit that V8 tells includes the young generation, where nothing stays. By default that is under an eighth. */
export function spareBytes({ used_heap_size: used, heap_size_limit: limit, flags }: HeapFacts): number {
  const chosen = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1];
  return Math.min(limit, Number(chosen) * MB || (limit * 7) / 8) - used;
}

/** Above four fifths of its limit, V8 ends a process that spends most of a moment on collections. */
export function isNearlyFull(heap: HeapFacts): boolean {
  return heap.used_heap_size > 4 * spareBytes(heap);
}

export function heapFacts(): HeapFacts {
  const { getHeapStatistics } = require('node:v8') as typeof import('node:v8');
  return { ...getHeapStatistics(), flags: [process.env.NODE_OPTIONS, ...process.execArgv].join(' ') };
}
