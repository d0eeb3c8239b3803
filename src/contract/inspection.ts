// What the `inspect` command asks of its agent in the inspected process. All of it goes through the inspector, as JSON.
import type { Finding } from './finding';
import type { Snapshot, SocketSnapshot } from './snapshot';

/** Where the agent waits between visits: under this symbol, on `node:diagnostics_channel`. */
export const AGENT = 'socket-tracer.agent.2';

export interface Agent {
  begin(request: Request): Greeting;
  /** Starts a snapshot, or goes on with it. `answer` is to the question in the step before. */
  step(answer: unknown): Promise<Step>;
  /** If the command is not back within `awayMs` and a minute, the agent leaves. */
  collect(awayMs: number): News;
  /** Takes every hook out, and gives the final counts. */
  stop(): News;
  leave(): null;
}

export interface Call<Method extends keyof Agent = keyof Agent> {
  /** Tells commands that overlap apart. */
  caller: string;
  /** A call that is repeated after a lost connection has the same id, and gets the same reply. */
  id: string;
  method: Method;
  argument: Parameters<Agent[Method]>[0];
}

export interface Request {
  /** The `SOCKET_TRACER_*` variables of a watch, for a process that has no tracer of its own. Null for one snapshot. */
  watch: { env: Record<string, string> } | null;
  /** By descriptor: where a socket that is still connecting has dialled, which only the kernel knows. */
  dialled: Record<number, { address: string; port: number }>;
  /** The descriptors of its connections, over TCP and Unix sockets. Missing if the command cannot ask the kernel. */
  connections?: number[];
}

export interface Greeting {
  /** The process has a tracer of its own. */
  traced: boolean;
  project: Project;
}

/** Where a program's own files are. */
export interface Project {
  main: string | undefined;
  cwd: string | undefined;
  /** Its CommonJS modules. Node has no list of ES modules. */
  loaded: string[];
}

export type Step =
  /** Nothing yet, but the event loop turns. */
  | { working: true }
  /** What only source files and maps can tell. The command reads them. */
  | { question: unknown }
  /** A part of the snapshot's list, which is too long to serialise at once. */
  | { sockets: SocketSnapshot[] }
  | { snapshot: Snapshot };

export interface News {
  /** Each fingerprint so far. */
  findings: Finding[];
  /** Those since the last call. */
  warnings: string[];
}
