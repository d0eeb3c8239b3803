/** A place in a text, from 0. */
export interface Position {
  line: number;
  column: number;
}

export function isAfter(one: Position, other: Position): boolean {
  return one.line > other.line || (one.line === other.line && one.column > other.column);
}

/** The index of the last of some sorted positions that is not after `wanted`, or else 0. */
export function indexAt(sorted: readonly Position[], wanted: Position): number {
  let [low, high] = [0, sorted.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (isAfter(sorted[middle] as Position, wanted)) high = middle;
    else low = middle;
  }
  return low;
}
