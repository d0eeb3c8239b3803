// Learns how each export of our own SDK ends, so that nothing is lost uncounted.
import { core } from '@opentelemetry/sdk-node';
import { clip } from '../../support/text';
import { reportFailure, warn } from './destination';
import { type Queued, type Setup, Slot, tell } from './protocol';

interface BatchExporter<Entry> {
  export(entries: Entry[], done: (result: core.ExportResult) => void): void;
  shutdown(): Promise<void>;
  forceFlush?(): Promise<void>;
}

const SLOTS = { spans: Slot.spans, 'log-records': Slot.logs };
const REJECTED = { spans: 'rejectedSpans', 'log-records': 'rejectedLogRecords', 'metric-points': 'rejectedDataPoints' };

/** OTLP exporters offer no way to see the collector's answer. They are bundled, so this is the version that runs. */
interface OtlpInternals {
  _delegate: { _responseHandler: { handleResponse(answer: Answer | null): void } };
}

interface Answer {
  partialSuccess?: Record<string, unknown> | null;
}

/** One exporter in front of several. It counts what any of them fails to send, and frees its room in the queue. */
export function accounted<Entry>(
  setup: Setup,
  kind: Queued,
  exporters: BatchExporter<Entry>[],
): Required<BatchExporter<Entry>> {
  const send = (exporter: BatchExporter<Entry>, entries: Entry[]): Promise<core.ExportResult> =>
    new Promise((resolve) => exporter.export(entries, resolve));
  return {
    export(entries, done): void {
      void Promise.all(exporters.map((exporter) => send(exporter, entries))).then((results) => {
        const failure = results.find(({ code }) => code !== core.ExportResultCode.SUCCESS);
        if (failure) {
          tell(setup, { type: 'dropped', kind, count: entries.length });
          reportFailure(setup, failure.error);
        }
        Atomics.sub(setup.shared, SLOTS[kind], entries.length);
        // A failure would end the SDK's shutdown early, before the metrics are out.
        done({ code: core.ExportResultCode.SUCCESS });
      });
    },
    async forceFlush(): Promise<void> {
      await Promise.allSettled(exporters.map(async (exporter) => exporter.forceFlush?.()));
    },
    async shutdown(): Promise<void> {
      await Promise.allSettled(exporters.map((exporter) => exporter.shutdown()));
    },
  };
}

/** A collector may take a request and reject a part of it, which the exporter calls a success. */
export function countRejected<Otlp>(setup: Setup, kind: keyof typeof REJECTED, exporter: Otlp): Otlp {
  const said = new Set<string>();
  (exporter as OtlpInternals)._delegate._responseHandler.handleResponse = (answer) => {
    const { errorMessage, [REJECTED[kind]]: rejected } = answer?.partialSuccess ?? {};
    const count = Math.trunc(Number(rejected));
    const hasRejected = Number.isSafeInteger(count) && count > 0;
    if (hasRejected) tell(setup, { type: 'dropped', kind, count });
    const reason = typeof errorMessage === 'string' && errorMessage ? `: ${clip(errorMessage, 200)}` : '';
    const what = `${hasRejected ? 'rejected some' : 'has a warning about the'} ${kind.replace('-', ' ')}`;
    // The reason may differ each time, so only the first is shown.
    if ((hasRejected || reason) && !said.has(what)) {
      said.add(what);
      warn(setup, `the OpenTelemetry collector ${what}${reason}`);
    }
  };
  return exporter;
}
