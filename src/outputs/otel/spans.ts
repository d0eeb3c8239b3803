// Turns findings and closed sockets into spans, for the program's SDK and for ours.
import { type Context, type Link, type Span, SpanStatusCode, trace, TraceFlags, type Tracer } from '@opentelemetry/api';
import type { Finding, Frame, SocketInfo, TimelineEntry } from '../../contract/finding';
import type { Server, SpanRef } from '../../contract/telemetry';
import { type Attributes, serverAttributes } from './attributes';
import type { FindingSpan, SocketSpan, SpanData } from './exporter';

/** Gives false if the sampler dropped the span. `root` is a context without a span. */
export function writeSpan(tracer: Tracer, root: Context, data: SpanData): boolean {
  const span = data.kind === 'finding' ? writeFinding(tracer, root, data) : writeSocket(tracer, root, data);
  return isSampled(span.spanContext());
}

function writeFinding(tracer: Tracer, root: Context, { finding, author, trace: refs, server }: FindingSpan): Span {
  // Under an unsampled parent most samplers would drop the finding unseen.
  const parent = refs.parent && isSampled(refs.parent) ? refs.parent : null;
  const links = [...link(parent ? null : refs.parent, 'request'), ...link(refs.previousOwner, 'previous-owner')];
  const attributes = {
    ...findingAttributes(finding, author),
    ...codeAttributes(finding),
    ...socketAttributes(finding.socket, server),
  };
  // The span is an instant: one as long as its timeline would dwarf the request in a trace view.
  const time = Date.parse(finding.time);
  const context = parent ? trace.setSpanContext(root, parent) : root;
  const span = tracer.startSpan(`socket-tracer ${finding.rule}`, { startTime: time, attributes, links }, context);
  span.setStatus({ code: SpanStatusCode.ERROR, message: finding.message });
  return finish(span, finding.timeline, time);
}

// A socket outlives the request that opened it and serves others, so its span is a root.
function writeSocket(tracer: Tracer, root: Context, { closed, closedAt }: SocketSpan): Span {
  const { socket, server, errorCode } = closed;
  const attributes = socketAttributes(socket, server);
  if (errorCode !== null) attributes['error.type'] = errorCode;
  const options = { startTime: closedAt - socket.ageMs, attributes, links: link(closed.parent, 'opener') };
  const span = tracer.startSpan(`socket ${socket.side}`, options, root);
  if (errorCode !== null) span.setStatus({ code: SpanStatusCode.ERROR });
  return finish(span, closed.timeline, closedAt);
}

function finish(span: Span, timeline: TimelineEntry[], endTime: number): Span {
  for (const { atMs, event, owner, text } of span.isRecording() ? timeline : []) {
    span.addEvent(event, present({ 'socket_tracer.owner': owner, 'socket_tracer.text': text }), endTime + atMs);
  }
  span.end(endTime);
  return span;
}

function isSampled({ traceFlags }: SpanRef): boolean {
  return (traceFlags & TraceFlags.SAMPLED) !== 0;
}

function link(context: SpanRef | null, role: string): Link[] {
  return context ? [{ context, attributes: { 'socket_tracer.link': role } }] : [];
}

function findingAttributes(finding: Finding, author: string): Attributes {
  return present({
    'error.type': finding.rule,
    'socket_tracer.rule': finding.rule,
    'socket_tracer.severity': finding.severity,
    'socket_tracer.fingerprint': finding.fingerprint,
    'socket_tracer.count': finding.count,
    'socket_tracer.hint': finding.hint,
    'socket_tracer.culprit': author,
    'socket_tracer.culprit_version': finding.culprit?.package?.version,
    'socket_tracer.node_bug': finding.nodeBug?.issue,
    'socket_tracer.details': JSON.stringify(finding.details),
  });
}

function codeAttributes({ culprit, stacks }: Finding): Attributes {
  const lines = stacks.flatMap(({ label, frames }) => [label, ...frames.map(stackLine)]);
  return present({
    'code.file.path': culprit?.file,
    'code.line.number': culprit?.line,
    'code.column.number': culprit?.column,
    'code.function.name': culprit?.function ?? undefined,
    'code.stacktrace': lines.join('\n') || undefined,
  });
}

function stackLine(frame: Frame): string {
  const place = `${frame.file}:${frame.line}:${frame.column}`;
  return `    at ${frame.function ? `${frame.function} (${place})` : place}`;
}

function socketAttributes(socket: SocketInfo | null, server: Server | null): Attributes {
  if (!socket) return server ? serverAttributes(server) : {};
  const local = splitAddress(socket.local, socket.transport);
  const peer = splitAddress(socket.remote, socket.transport);
  // An accepted socket's server is our own end, and past the cap on servers the peer's address still names it.
  const named = server ?? (socket.side === 'server' ? local : peer);
  return present({
    ...(named && serverAttributes(named)),
    'network.transport': socket.transport,
    'network.local.address': local?.address,
    'network.local.port': local?.port ?? undefined,
    'network.peer.address': peer?.address,
    'network.peer.port': peer?.port ?? undefined,
    'socket_tracer.side': socket.side,
    'socket_tracer.state': socket.state,
    'socket_tracer.socket.id': socket.id,
    'socket_tracer.socket.tls': socket.tls,
    'socket_tracer.socket.requests': socket.requests,
    'socket_tracer.socket.bytes_read': socket.bytesRead,
    'socket_tracer.socket.bytes_written': socket.bytesWritten,
  });
}

function splitAddress(text: string | null, transport: SocketInfo['transport']): Server | null {
  if (text === null) return null;
  const [, address, port] = (transport === 'tcp' && /^\[?(.+?)\]?:(\d+)$/.exec(text)) || [];
  return address ? { address, port: Number(port) } : { address: text, port: null };
}

// The SDK would export an undefined attribute of an event as an empty value.
function present(attributes: Attributes): Attributes {
  return Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
}
