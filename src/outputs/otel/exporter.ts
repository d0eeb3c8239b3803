// What index.ts hands to an exporter, whichever SDK is behind it.
import type { Finding } from '../../contract/finding';
import type { ClosedSocket, Counters, Gauges, Server, TraceRefs } from '../../contract/telemetry';

export interface FindingSpan {
  kind: 'finding';
  finding: Finding;
  author: string;
  trace: TraceRefs;
  server: Server | null;
}

export interface SocketSpan {
  kind: 'socket';
  closed: ClosedSocket;
  /** Milliseconds since the epoch. */
  closedAt: number;
}

export type SpanData = FindingSpan | SocketSpan;

export interface Sample {
  counters: Counters;
  gauges: Gauges;
}

export interface Exporter {
  /** False if the span has to wait, since there is no tracer provider yet. */
  span(span: SpanData): boolean;
  connectionClosed(server: Server | null, durationMs: number): void;
  tick(): void;
  /** Starts the last export. Gives the counts that it pushes, which a successor must not repeat. */
  retire(): Counters | null;
  /** Blocks until the last export is out, or until no time is left. */
  wait?(msLeft: () => number): void;
}
