// The table of metrics: how each is read from the tracer's counters and gauges. See docs/opentelemetry.md.
import type { SocketState } from '../../contract/finding';
import type { Counters, DriverUsage, FindingCount, Gauges } from '../../contract/telemetry';
import { type Attributes, bounded, OVERFLOW, present, serverAttributes } from './attributes';

export type Point = [value: number, attributes: Attributes];

export interface Metric<From> {
  name: string;
  kind: 'Counter' | 'UpDownCounter' | 'Gauge';
  unit: string;
  description: string;
  /** Series that exist from the start, so that a healthy service shows zeros. */
  zeros: Attributes[];
  points(from: From): Point[];
}

const SIDES = ['client', 'server'] as const;
const OPEN_STATES: SocketState[] = ['new', 'connecting', 'active', 'idle', 'half-open', 'closing'];

export const COUNTERS: Metric<Counters>[] = [
  {
    name: 'socket_tracer.findings',
    kind: 'Counter',
    unit: '{finding}',
    description: 'Occurrences of a broken socket invariant.',
    zeros: [],
    points: ({ findings }) => findings.map((series) => [series.count, findingSeries(series)]),
  },
  {
    name: 'socket_tracer.finding.sites',
    kind: 'Counter',
    unit: '{finding}',
    description: 'Occurrences of a broken socket invariant, by the line at fault.',
    zeros: [],
    points: ({ sites, pastSiteCap }) => [
      ...sites.map(({ fingerprint, file, line, ...series }): Point => {
        const place = { 'socket_tracer.fingerprint': fingerprint, 'code.file.path': file, 'code.line.number': line };
        return [series.count, present({ ...findingSeries(series), ...place })];
      }),
      ...(pastSiteCap > 0 ? [[pastSiteCap, OVERFLOW] satisfies Point] : []),
    ],
  },
  {
    name: 'socket_tracer.socket.errors',
    kind: 'Counter',
    unit: '{error}',
    description: 'Socket errors by code.',
    zeros: SIDES.map((side) => ({ 'socket_tracer.side': side, 'error.type': 'ECONNRESET' })),
    points: ({ socketErrors }) =>
      socketErrors.map(({ side, code, count }) => [
        count,
        { 'socket_tracer.side': side, ...bounded('error.type', code) },
      ]),
  },
  {
    name: 'socket_tracer.failures',
    kind: 'Counter',
    unit: '{failure}',
    description: 'Connections and requests that ended badly, by who ended them and in which phase.',
    zeros: SIDES.map((side) => ({
      'socket_tracer.side': side,
      'socket_tracer.failure.by': 'peer',
      'socket_tracer.failure.phase': 'answer',
    })),
    points: ({ failures }) =>
      failures.map(({ side, by, phase, code, server, count }) => [
        count,
        {
          'socket_tracer.side': side,
          'socket_tracer.failure.by': by,
          'socket_tracer.failure.phase': phase,
          ...(code !== '' && bounded('error.type', code)),
          ...(server !== undefined && serverAttributes(server)),
        },
      ]),
  },
  {
    name: 'socket_tracer.pool.acquisitions',
    kind: 'Counter',
    unit: '{acquisition}',
    description: 'Sockets that a pool handed to a request.',
    zeros: [{ 'socket_tracer.reused': true }, { 'socket_tracer.reused': false }],
    points: ({ acquisitions }) =>
      acquisitions.flatMap(({ server, reused, fresh }): Point[] => [
        [reused, { ...serverAttributes(server), 'socket_tracer.reused': true }],
        [fresh, { ...serverAttributes(server), 'socket_tracer.reused': false }],
      ]),
  },
  {
    name: 'socket_tracer.internal_errors',
    kind: 'Counter',
    unit: '{error}',
    description: 'Failures of the tracer itself.',
    zeros: [],
    points: ({ internalErrors }) => [[internalErrors, {}]],
  },
  {
    name: 'socket_tracer.dropped',
    kind: 'Counter',
    unit: '{item}',
    description: 'What the tracer dropped at a cap, or could not export.',
    zeros: [{ 'socket_tracer.kind': 'spans' }],
    points: ({ dropped }) => dropped.map(({ kind, count }) => [count, { 'socket_tracer.kind': kind }]),
  },
];

export const GAUGES: Metric<Gauges>[] = [
  {
    name: 'socket_tracer.socket.count',
    kind: 'UpDownCounter',
    unit: '{socket}',
    description: 'Open sockets.',
    zeros: SIDES.flatMap((side) => OPEN_STATES.map((state) => socketSeries(side, state, 'tcp'))),
    points: ({ sockets }) =>
      sockets.map(({ side, state, transport, count }) => [count, socketSeries(side, state, transport)]),
  },
  {
    name: 'socket_tracer.socket.listeners',
    kind: 'Gauge',
    unit: '{listener}',
    description: 'The highest listener count on any open socket.',
    zeros: [{ 'socket_tracer.event': 'error' }],
    points: ({ listeners }) => listeners.map(({ event, highest }) => [highest, bounded('socket_tracer.event', event)]),
  },
  {
    name: 'socket_tracer.pool.queued',
    kind: 'UpDownCounter',
    unit: '{request}',
    description: "Requests that wait for a socket, or for a connection of a driver's pool.",
    zeros: [{}],
    points: ({ queued, driverPools }) => [
      ...queued.map(({ server, count }): Point => [count, serverAttributes(server)]),
      ...driverPools.map((usage): Point => [usage.queued, driverSeries(usage)]),
    ],
  },
  {
    name: 'socket_tracer.pool.connections',
    kind: 'UpDownCounter',
    unit: '{connection}',
    description: "Connections of drivers' pools that are borrowed or idle.",
    zeros: [],
    points: ({ driverPools }) =>
      driverPools.flatMap((usage) =>
        (['active', 'idle'] as const).map((state): Point => [
          usage[state],
          { ...driverSeries(usage), 'socket_tracer.state': state },
        ]),
      ),
  },
  {
    name: 'socket_tracer.pool.limit',
    kind: 'UpDownCounter',
    unit: '{connection}',
    description: "The most connections that drivers' pools may open.",
    zeros: [],
    points: ({ driverPools }) =>
      driverPools.filter(({ limit }) => Number.isFinite(limit)).map((usage) => [usage.limit, driverSeries(usage)]),
  },
  {
    name: 'http.client.open_connections',
    kind: 'UpDownCounter',
    unit: '{connection}',
    description: 'Outbound HTTP connections that are active or idle.',
    zeros: [{ 'http.connection.state': 'active' }, { 'http.connection.state': 'idle' }],
    points: ({ httpConnections }) =>
      httpConnections.flatMap(({ server, active, idle }): Point[] => [
        [active, { ...serverAttributes(server), 'http.connection.state': 'active' }],
        [idle, { ...serverAttributes(server), 'http.connection.state': 'idle' }],
      ]),
  },
];

export const CONNECTION_DURATION = {
  name: 'http.client.connection.duration',
  unit: 's',
  description: 'How long outbound HTTP connections stayed open.',
  advice: { explicitBucketBoundaries: [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300] },
};

function findingSeries({ rule, severity, culprit }: FindingCount): Attributes {
  return {
    'socket_tracer.rule': rule,
    'socket_tracer.severity': severity,
    ...bounded('socket_tracer.culprit', culprit),
  };
}

function driverSeries({ driver, server }: DriverUsage): Attributes {
  return { 'socket_tracer.driver': driver, ...(server !== undefined && serverAttributes(server)) };
}

function socketSeries(side: string, state: string, transport: string): Attributes {
  return { 'socket_tracer.side': side, 'socket_tracer.state': state, 'network.transport': transport };
}
