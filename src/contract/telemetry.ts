// What the tracer gives to the OpenTelemetry output. All data is plain, so that it can be sent to a worker.
import type { Likeness } from './failure';
import type { Finding, Severity, SocketInfo, SocketState, TimelineEntry } from './finding';
import type { Settings } from './settings';

export interface SpanRef {
  traceId: string;
  spanId: string;
  traceFlags: number;
  /** The `tracestate` header. It is the SDK's object until `plainSpan` has copied it. */
  traceState?: string | { serialize(): string };
}

export interface TraceRefs {
  /** The span of the request that the finding is about, or else the one that was active. */
  parent: SpanRef | null;
  previousOwner: SpanRef | null;
}

/** Where a client dialled: a host name or address with its port, or the path of a Unix socket. */
export interface Server {
  address: string;
  port: number | null;
}

export interface FindingCount {
  rule: string;
  severity: Severity;
  culprit: string | null;
  count: number;
}

/** One fingerprint. It has no place if its culprit is Node or unknown. */
export interface SiteCount extends FindingCount {
  fingerprint: string;
  /** Relative to the project or package. */
  file?: string;
  line?: number;
}

/** In the series below, a null server, code, culprit or event stands for all values past the cap. */
export interface Counters {
  /** Holds a zero series for `(app)` for each enabled rule. */
  findings: FindingCount[];
  sites: SiteCount[];
  /** The occurrences that are in none of `sites`. */
  pastSiteCap: number;
  socketErrors: { side: SocketInfo['side']; code: string | null; count: number }[];
  failures: FailureCount[];
  acquisitions: { server: Server | null; reused: number; fresh: number }[];
  internalErrors: number;
  dropped: { kind: string; count: number }[];
}

export interface FailureCount extends Pick<Likeness, 'side' | 'by' | 'phase'> {
  /** Empty if there was no error. This and `server` are null past their caps. */
  code: string | null;
  /** Only for a client. */
  server?: Server | null;
  count: number;
}

/** Each list holds only what is there now, and no zeros. */
export interface Gauges {
  sockets: { side: SocketInfo['side']; state: SocketState; transport: SocketInfo['transport']; count: number }[];
  listeners: { event: string | null; highest: number }[];
  queued: { server: Server | null; count: number }[];
  httpConnections: { server: Server | null; active: number; idle: number }[];
  driverPools: DriverUsage[];
}

/** All pools of one driver towards one server. */
export interface DriverUsage {
  driver: string;
  /** Undefined until a pool has lent a connection whose socket is known. */
  server: Server | null | undefined;
  active: number;
  idle: number;
  queued: number;
  /** Infinity if a pool has none. */
  limit: number;
}

export interface ClosedSocket {
  socket: SocketInfo;
  server: Server | null;
  /** Relative to the close. */
  timeline: TimelineEntry[];
  errorCode: string | null;
  /** The span that was active when the socket was opened. */
  parent: SpanRef | null;
}

export interface TelemetrySource {
  readonly settings: Readonly<Pick<Settings, 'otel' | 'spans'>>;
  readonly env: Readonly<Record<string, string | undefined>>;
  /** When the tracer started, on its own clock and as a date. */
  readonly started: { at: number; date: number };
  counters(): Counters;
  /** Walks the open sockets in slices, so that the event loop does not stall. */
  gauges(): Promise<Gauges>;
  /** Keeps the thread running until the result is called. */
  holdEventLoop(): () => void;
  /** Prints one line on standard error, once for each distinct text. */
  warn(line: string): void;
  /** Counts and reports a failure of the tracer itself. */
  fail(error: unknown): void;
  /** Counts what a cap dropped. */
  drop(kind: string, count?: number): void;
}

export interface Telemetry {
  /** A reported finding: its `count` may stand for many occurrences. `author` is the metrics' `culprit`. */
  finding(finding: Finding, author: string, trace: TraceRefs, server: Server | null): void;
  /** An HTTP client's connection has closed. This is on the hot path, and each server is always the same object. */
  connectionClosed(server: Server | null, durationMs: number): void;
  /** Called only while `settings.spans` is `sockets`; at the end also for the sockets that are still open. */
  socketClosed(socket: ClosedSocket): void;
  /** Called once a second or more, and when the event loop runs empty: the last chance for the program's own SDK. */
  tick(): void;
  /** A later `start()` or `stop()` has changed `settings`. */
  settingsChanged(): void;
  /** The thread is in `'exit'`, or the tracer is stopped. It must finish synchronously. */
  close(): void;
}
