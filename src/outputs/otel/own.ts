// The program's side of our own SDK. The SDK runs in a worker: it registers no global here, takes little of this
// thread's time, and can still send while this thread is in 'exit'.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { MessageChannel, type MessagePort, receiveMessageOnPort, threadId, Worker } from 'node:worker_threads';
import type { Counters, Server, TelemetrySource } from '../../contract/telemetry';
import { messageOf } from '../../support/text';
import { type Exporter, type Item, NOTHING_OPEN } from './exporter';
import { type Plan, pushes } from './plan';
import { type FromWorker, type Setup, Slot, type Start, type ToWorker } from './protocol';
import { takeSample } from './sample';
import { readNumber } from './variables';

const DEFAULT_QUEUE_SIZE = 2048;
const DEFAULT_METRICS_PORT = 9464;
const MAX_DURATIONS = 50_000;
const BATCH_SIZE = 256;
const START_MS = 5000;
const MIN_LAST_EXPORT_MS = 1000;
const WORKER_FILE = join(__dirname, 'otel-worker.js');
const LISTEN_CHANNEL = 'tracing:net.server.listen:asyncStart';

export function openOwn(source: TelemetrySource, start: Start): Exporter | null {
  const missing = missingPermissions();
  if (missing.length > 0) {
    source.warn(`nothing is exported: under the permission model, OpenTelemetry export needs ${missing.join(' and ')}`);
  } else if (!existsSync(WORKER_FILE)) {
    source.warn('nothing is exported: the OpenTelemetry worker file is missing; keep the tracer out of your bundle');
  } else {
    return new OwnExporter(source, start);
  }
  return null;
}

// The worker does not inherit the program's limits, so it must not start where the program may not use the network.
function missingPermissions(): string[] {
  const { permission } = process as { permission?: { has(scope: string): boolean } };
  if (!permission) return [];
  return ['worker', 'net']
    .filter((scope) => process.allowedNodeEnvironmentFlags.has(`--allow-${scope}`) && !permission.has(scope))
    .map((scope) => `--allow-${scope}`);
}

class OwnExporter implements Exporter {
  private readonly shared = new Int32Array(new SharedArrayBuffer(Object.keys(Slot).length * 4));
  private readonly port: MessagePort;
  private readonly plan: Plan;
  private readonly maxSpans: number;
  private readonly maxLogs: number;
  private readonly metricsPort: number;
  private items: Item[] = [];
  private durations = new Map<Server | null, number[]>();
  private hasFailed = false;
  private hasYieldedPort = false;
  private isRetired = false;

  constructor(
    private readonly source: TelemetrySource,
    start: Start,
  ) {
    this.plan = start.plan;
    const maxLogs = (this.maxLogs = readNumber(source.env, 'OTEL_BLRP_MAX_QUEUE_SIZE') ?? DEFAULT_QUEUE_SIZE);
    const maxSpans = (this.maxSpans = readNumber(source.env, 'OTEL_BSP_MAX_QUEUE_SIZE') ?? DEFAULT_QUEUE_SIZE);
    const metricsPort = (this.metricsPort =
      readNumber(source.env, 'OTEL_EXPORTER_PROMETHEUS_PORT') ?? DEFAULT_METRICS_PORT);
    const { port1, port2 } = new MessageChannel();
    const setup: Setup = { ...start, port: port2, shared: this.shared, threadId, maxSpans, maxLogs, metricsPort };
    new Worker(WORKER_FILE, {
      name: 'socket-tracer',
      workerData: setup,
      transferList: [port2],
      // Either setting would run the program's preloads, ours among them, in the worker.
      execArgv: [],
      env: { ...source.env, NODE_OPTIONS: '' },
      // Otherwise Node pipes them, which adds listeners to the program's streams.
      stdout: true,
      stderr: true,
    })
      .on('error', (error) => this.exportFailed(`the OpenTelemetry worker failed: ${messageOf(error)}`))
      .on('exit', () => Atomics.store(this.shared, Slot.finished, 1))
      .unref();
    this.port = port1.on('message', (message: FromWorker) => this.receive(message));
    this.port.unref();
    if (this.plan.metrics.includes('prometheus')) subscribe(LISTEN_CHANNEL, this.yieldPort);
  }

  send(item: Item): boolean {
    if (item.kind === 'finding') this.post({ type: 'found' });
    if (this.hasRoomFor(item)) {
      this.items.push(item);
      if (item.kind !== 'socket' || this.items.length >= BATCH_SIZE) this.flush();
    }
    return true;
  }

  /** Durations wait for the next tick, since waking the worker costs more than recording hundreds of them. */
  connectionClosed(server: Server | null, durationMs: number): void {
    if (this.plan.metrics.length === 0 || !this.reserve(Slot.durations, MAX_DURATIONS, 'connection-durations')) return;
    const durations = this.durations.get(server);
    if (durations) durations.push(durationMs);
    else this.durations.set(server, [durationMs]);
  }

  tick(): void {
    this.flush();
    // If it was the program's SDK that wanted the port, we have handed over to it by now and get no tick.
    if (this.hasYieldedPort)
      this.source.warn(`metrics are not served: the program listens on port ${this.metricsPort}`);
    this.hasYieldedPort = false;
  }

  retire(): Counters | null {
    this.flush();
    this.receivePending();
    this.isRetired = true;
    const counters = this.source.counters();
    // A Collector repeats the last value for minutes, so that must say that this instance holds nothing any more.
    this.post({ type: 'finish', sample: { counters, gauges: NOTHING_OPEN } });
    // Scraped totals are better carried on than started again.
    return this.plan.metrics.includes('otlp') ? counters : null;
  }

  wait(msLeft: () => number): void {
    unsubscribe(LISTEN_CHANNEL, this.yieldPort);
    const trouble = pushes(this.plan) && !this.isFinished() ? this.awaitLastExport(msLeft) : null;
    this.receivePending();
    if (trouble) this.exportFailed(trouble);
  }

  // On a starved machine, loading the SDK can use up the collector's time. That alone must not lose the findings.
  private awaitLastExport(msLeft: () => number): string | null {
    if (Atomics.wait(this.shared, Slot.started, 0, START_MS) === 'timed-out') {
      return `nothing is exported: the OpenTelemetry worker did not start within ${START_MS / 1000} s of the exit`;
    }
    const outcome = Atomics.wait(this.shared, Slot.finished, 0, Math.max(MIN_LAST_EXPORT_MS, msLeft()));
    return outcome === 'timed-out'
      ? 'the last OpenTelemetry export was not accepted within 2 s: check the collector'
      : null;
  }

  /** The program comes first: if it is about to listen on our metrics port, as its own SDK may, we get out of the way. */
  private readonly yieldPort = (message: unknown): void => {
    const port = (message as { options?: { port?: unknown } }).options?.port;
    if ((typeof port !== 'number' && typeof port !== 'string') || Number(port) !== this.metricsPort) return;
    if (this.isFinished()) return;
    this.hasYieldedPort = true;
    this.post({ type: 'release-port' });
    Atomics.wait(this.shared, Slot.portReleased, 0, START_MS);
  };

  private flush(): void {
    const { items, durations } = this;
    if (items.length + durations.size === 0) return;
    this.items = [];
    this.durations = new Map();
    this.post({ type: 'batch', items, durations });
  }

  private isFinished(): boolean {
    return Atomics.load(this.shared, Slot.finished) === 1;
  }

  private hasRoomFor({ kind }: Item): boolean {
    if (kind === 'log') return this.reserve(Slot.logs, this.maxLogs, 'log-records');
    // Sockets may fill only a part of the queue, so that they cannot crowd out a finding.
    const limit = kind === 'finding' ? this.maxSpans : this.maxSpans * 0.75;
    return this.plan.traces.length > 0 && this.reserve(Slot.spans, limit, 'spans');
  }

  private reserve(slot: number, limit: number, kind: string): boolean {
    if (this.isFinished()) return false;
    const fits = Atomics.load(this.shared, slot) < limit;
    if (fits) Atomics.add(this.shared, slot, 1);
    else this.source.drop(kind);
    return fits;
  }

  private post(message: ToWorker): void {
    try {
      this.port.postMessage(message);
    } catch (error) {
      this.source.fail(error);
    }
  }

  private receivePending(): void {
    for (let next; (next = receiveMessageOnPort(this.port));) {
      const message = next.message as FromWorker;
      if (message.type !== 'collect') this.receive(message);
    }
  }

  private receive(message: FromWorker): void {
    if (message.type === 'collect') void this.sendSample();
    else if (message.type === 'dropped') this.source.drop(message.kind, message.count);
    else if (message.type === 'warning') this.source.warn(message.line);
    else this.exportFailed(message.line);
  }

  private async sendSample(): Promise<void> {
    if (this.isRetired) return;
    const sample = await takeSample(this.source);
    this.flush();
    this.post({ type: 'sample', sample });
  }

  // A collector that is down fails each signal in more than one way. The first line says enough.
  private exportFailed(line: string): void {
    if (!this.hasFailed) this.source.warn(line);
    this.hasFailed = true;
  }
}
