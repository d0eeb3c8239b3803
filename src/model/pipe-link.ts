import type { Stack } from '../stacks/frame';

/** One `pipe()` between a socket, or a message on it, and a partner stream. */
export interface PipeLink {
  readonly partnerIs: 'source' | 'destination';
  readonly origin: Stack | null;
  /** `done`: the pipe ran to its end or was taken apart on purpose. `gone`: the partner died under it. */
  state(): 'live' | 'done' | 'gone';
  /** The destination is a socket or an HTTP message, or feeds one. That may be slow for reasons of its own. */
  leadsToConnection(): boolean;
  /**
   * Where the bytes come from, behind any transforms. `own`: a file, a socket or an HTTP message. `generated`: another
   * `Readable`. `unknown`: a stream that is written to by hand, or by several.
   */
  source(): 'own' | 'generated' | 'unknown';
  /** Changes when the destination, or a stream that it feeds, takes or gives out anything. */
  progress(): string;
  /** A socket that is piped into itself. */
  readonly loop: boolean;
  /** The source's end will end the destination, as it does by default. */
  readonly passesEnd: boolean;
}

/** The pipes through which another stream still feeds or drains the socket. */
export function livePipes(pipes: readonly PipeLink[] | null): PipeLink[] {
  return pipes?.filter((link) => !link.loop && link.state() === 'live') ?? [];
}
