// Turns findings into log records, for the program's SDK and for ours.
import { ROOT_CONTEXT, trace } from '@opentelemetry/api';
import type { Logger, LogRecord } from '@opentelemetry/api-logs';
import type { Severity } from '../../contract/finding';
import type { FindingLog } from './exporter';
import { findingAttributes } from './finding-attributes';
import { spanContextOf } from './spans';

const SEVERITIES: Record<Severity, LogRecord> = {
  /* eslint-disable @typescript-eslint/no-unsafe-enum-assignment -- the enum would load its package */
  warning: { severityNumber: 13, severityText: 'WARN' },
  error: { severityNumber: 17, severityText: 'ERROR' },
  /* eslint-enable @typescript-eslint/no-unsafe-enum-assignment */
};

export function writeLog(logger: Logger, log: FindingLog): void {
  const { finding, trace: refs } = log;
  logger.emit({
    ...SEVERITIES[finding.severity],
    eventName: 'socket_tracer.finding',
    timestamp: Date.parse(finding.time),
    body: finding.message,
    attributes: findingAttributes(log),
    // Left out, it would be the active one, which may be another request's.
    context: refs.parent ? trace.setSpanContext(ROOT_CONTEXT, spanContextOf(refs.parent)) : ROOT_CONTEXT,
  });
}
