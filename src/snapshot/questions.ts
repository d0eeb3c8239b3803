// What a snapshot needs source files and maps for. Under `inspect` the command answers, so that the process reads none.
import type { Frame } from '../contract/finding';
import type { Work } from '../model/slices';
import type { Stack } from '../stacks/frame';

/** A function, by its text and its place in a script of unknown name. */
export interface Sought {
  text: string;
  /** Both from 0. */
  line: number;
  column: number;
}

export type Question = { ownFrameOf: Stack } | { fileOf: Sought };

export interface Ask {
  /** `in-memory` if only the process itself has the map. */
  (question: { ownFrameOf: Stack }): Work<Frame | null | 'in-memory'>;
  (question: { fileOf: Sought }): Work<string | null>;
}
