// A socket's record as the plain data of a finding, a snapshot or a span.
import type { SocketInfo, TimelineEntry } from '../contract/finding';
import type { ClientExchange } from '../model/exchange';
import type { Connection, Exchange } from '../model/records';
import { readTimeline, type NotedStep, type Timeline } from '../model/timeline';

export function socketInfo(socket: Connection, at: number): SocketInfo {
  const { id, side, transport, tls, state, requests, bytesRead, bytesWritten } = socket;
  const ageMs = at - socket.openedAt;
  return { id, side, transport, tls, ...socket.addresses(), state, ageMs, requests, bytesRead, bytesWritten };
}

/** `subject` is an exchange that the socket itself may no longer know. */
export function timelineOf(socket: Connection, at: number, subject?: Exchange): TimelineEntry[] {
  const known = [subject, socket.previousOwner, ...socket.owners()];
  return timelineOfSteps(socket, socket.side, at, (number) => known.find((one) => one?.number === number) ?? undefined);
}

type Named = Pick<Exchange, 'label'> & Partial<Pick<ClientExchange, 'trailerNames' | 'headerValues'>>;

export function timelineOfSteps(
  timeline: Timeline,
  side: SocketInfo['side'],
  at: number,
  requestOf: (number: number) => Named | undefined,
): TimelineEntry[] {
  return readTimeline(timeline, at).map((step) => {
    const owner = step.owner === undefined ? {} : { owner: step.owner };
    const text = textOf(step, side, step.owner === undefined ? undefined : requestOf(step.owner));
    return { atMs: 0 - step.agoMs, event: step.name, ...owner, text };
  });
}

function textOf(
  { name, owner, status, code }: NotedStep,
  side: SocketInfo['side'],
  exchange: Named | undefined,
): string {
  const request = exchange?.label(false) ?? `request ${owner}`;
  switch (name) {
    case 'connect':
      return 'connect()';
    case 'acquired':
      return `acquired by ${request}`;
    case 'request':
      return `received ${request}`;
    case 'response':
      return side === 'server' ? `answered ${status}` : `response ${status}`;
    case 'trailers':
      return ['trailers', exchange?.trailerNames?.join(', ')].filter(Boolean).join(': ');
    case 'cut-off': {
      const announced = exchange?.headerValues?.('trailer').join(', ');
      return announced ? `response cut off before its announced trailers (${announced})` : 'response cut off';
    }
    case 'released':
      return 'released to the pool';
    case 'left-pool':
      return 'taken out of HTTP use';
    case 'peer-ended':
      return 'the peer closed its side';
    case 'end':
      return 'our side ended';
    case 'destroy':
      return 'destroyed';
    case 'error':
      return `error ${code ?? ''}`.trim();
    default:
      return name;
  }
}
