// The tracer's metrics and attributes under their Prometheus names.

export const METRIC = {
  findings: 'socket_tracer_findings_total',
  sites: 'socket_tracer_finding_sites_total',
  failures: 'socket_tracer_failures_total',
  sockets: 'socket_tracer_socket_count',
  socketErrors: 'socket_tracer_socket_errors_total',
  listeners: 'socket_tracer_socket_listeners',
  queued: 'socket_tracer_pool_queued',
  driverConnections: 'socket_tracer_pool_connections',
  driverLimit: 'socket_tracer_pool_limit',
  acquisitions: 'socket_tracer_pool_acquisitions_total',
  internalErrors: 'socket_tracer_internal_errors_total',
  dropped: 'socket_tracer_dropped_total',
  httpConnections: 'http_client_open_connections',
} as const;

/** A Collector puts the unit into the name, and the SDK's own exporter does not. */
export const LIFETIME_BUCKETS = '__name__=~"http_client_connection_duration(_seconds)?_bucket"';

export const LABEL = {
  rule: 'socket_tracer_rule',
  severity: 'socket_tracer_severity',
  culprit: 'socket_tracer_culprit',
  fingerprint: 'socket_tracer_fingerprint',
  file: 'code_file_path',
  line: 'code_line_number',
  driver: 'socket_tracer_driver',
  by: 'socket_tracer_failure_by',
  phase: 'socket_tracer_failure_phase',
  side: 'socket_tracer_side',
  state: 'socket_tracer_state',
  event: 'socket_tracer_event',
  reused: 'socket_tracer_reused',
  kind: 'socket_tracer_kind',
  transport: 'network_transport',
  errorType: 'error_type',
  address: 'server_address',
  port: 'server_port',
  connectionState: 'http_connection_state',
} as const;

/** What a series of `METRIC.sites` has besides the labels of `METRIC.findings`. */
export const SITE_LABELS = [LABEL.fingerprint, LABEL.file, LABEL.line] as const;
