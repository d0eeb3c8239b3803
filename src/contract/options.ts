/** The `SOCKET_TRACER_*` variables in camel case. An option wins over its variable. See docs/settings.md. */
export interface Options {
  console?: 'pretty' | 'json' | 'off';
  /** A JSON Lines file to append to, or `off`. */
  output?: string;
  /** The unit of time for the rules that wait for something to move. */
  patienceMs?: number;
  /** Each entry is a fingerprint, `rule`, `rule:package`, `rule:path`, `rule:file:line` or `rule:glob`; `*` is any rule. */
  ignore?: string | readonly string[];
  /** Rules to turn on that are off by default. */
  enable?: string | readonly string[];
  stacks?: 'auto' | 'always' | 'async';
  /** Exit with this code in place of 0 if there was a finding. */
  exitCode?: number;
  otel?: 'auto' | 'host' | 'own' | 'off';
  spans?: 'findings' | 'sockets';
  /** A signal on which to print the snapshot. */
  snapshotSignal?: string;
}

/** All that `start()` takes. `Options` stays as it was released, since a program may have it as `Required<Options>`. */
export interface StartOptions extends Options {
  /** Also write failures to the console and the file. */
  failures?: boolean;
  /** With `false` there are no findings, only failures and waits, at a lower cost. */
  rules?: boolean;
}
