// What a library's file has to supply. See "Adding a library" in docs/architecture.md.
import type { Activity, DriverWords } from '../../model/driver-pool';
import type { Stack } from '../../stacks/frame';
import type { Probe } from '../hooking/probe';
import type { NetSocket } from '../net/socket';

export interface Library {
  /** Its name on npm. */
  name: string;
  classes: LibraryClass[];
  /** A connection of any driver is being made, from this stack. For a library that has no emitter of its own. */
  connectionMade?(probe: Probe, origin: Stack): void;
  /** The same for a plain `EventEmitter`, and for a socket that gets its reader. `probe` starts the library's own. */
  emitterMade?(probe: () => Probe, emitter: object, origin: Stack): void;
  socketRead?(probe: () => Probe, socket: NetSocket, origin: Stack): void;
}

export type Methods = readonly [string, ...string[]];

/** A class of emitters, which is noticed when its first instance is made. So no loader hook is needed. */
export interface LibraryClass {
  /** Methods that tell it from any other class, with all that `hook` wraps. */
  methods: Methods;
  /** It gets the prototype furthest up that defines the first of the methods. */
  hook?(probe: Probe, prototype: object): void;
  /** The methods through which the program comes in, where an APM may have put its own on a subclass. */
  entries?: { methods: Methods; hook(probe: Probe, prototype: object): void };
  /** Further up that method is abstract, so `hook` gets the nearest prototype instead. */
  overrides?: true;
  /** An instance is being made. Its constructor has not set any field yet. */
  made?(emitter: object): void;
  /** If the instances are pools, or have one. */
  pool?: {
    reader: PoolReader<never>;
    /** The pool of an instance. Given this, it is up to the hooks to call `newPool()`, with the program's stack. */
    of?(emitter: never): object | undefined;
  };
  connection?: ConnectionReader<never>;
}

export interface PoolReader<Pool> {
  driver: string;
  words: DriverWords;
  /** Its waiters never time out. */
  waitsForEver?: boolean;
  /** False for a release whose fields are not the expected ones. It is then left alone. */
  fits(pool: Pool): boolean;
  /** An object that the pool keeps for life. By it the pool is known behind a `Proxy` of the program's. */
  identity?(pool: Pool): object;
  /** The program's function that makes what the pool lends. */
  factory?(pool: Pool): unknown;
  limit(pool: Pool): number;
  /** After how long a waiting call gives up. */
  timeoutMs?(pool: Pool): number;
  waiting(pool: Pool): number;
  idle(pool: Pool): number;
  borrowed(pool: Pool): unknown[];
  closed(pool: Pool): boolean;
}

export interface ConnectionReader<Connection> {
  socket(connection: Connection): unknown;
  /** Without it, the server owes an answer if the last word was ours. */
  activity?(connection: Connection): Activity;
  /** It connects again by itself, to a socket that may be out of sight. */
  redials?: true;
  /** A figure that changes as a reader takes rows that have left the socket already. */
  buffered?(connection: Connection): number;
  inTransaction?(connection: Connection): boolean;
}
