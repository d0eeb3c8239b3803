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

/** A larger text has them further apart, so that what is kept of it does not grow with its size. */
const MAX_CHECKPOINTS = 64;

/** The places in a large text from which a reader can go on. */
export class Checkpoints<Place extends Position & { byte: number }> {
  private readonly places: Place[];

  constructor(
    first: Place,
    private readonly textBytes: number,
  ) {
    this.places = [first];
  }

  before(wanted: Position): Place {
    return this.places[indexAt(this.places, wanted)] as Place;
  }

  offer(place: Place): void {
    const distance = place.byte - (this.places.at(-1) as Place).byte;
    if (distance >= this.textBytes / MAX_CHECKPOINTS) this.places.push(place);
  }
}
