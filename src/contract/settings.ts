import type { StartOptions } from './options';

/** One entry of `SOCKET_TRACER_IGNORE`. */
export interface Suppression {
  /** As it was typed, in lower case. */
  text: string;
  rule: string;
  /** A package's name, a part of a path or a glob, in lower case; null for any culprit. */
  where: string | null;
  /** With a line, `where` is the end of the file's path. */
  line?: number;
  fingerprint?: string;
}

/** The options once they are checked and the defaults are filled in. */
export interface Settings extends Required<
  Pick<StartOptions, 'console' | 'failures' | 'rules' | 'patienceMs' | 'stacks' | 'otel' | 'spans'>
> {
  output: string | null;
  ignore: readonly Suppression[];
  enable: readonly string[];
  exitCode: number | null;
  snapshotSignal: string | null;
}
