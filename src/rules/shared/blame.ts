// Where the fix belongs, and the stacks that most reports show.
import type { ClientExchange } from '../../model/exchange';
import type { PipeLink } from '../../model/pipe-link';
import type { Connection, Exchange, SocketMethod } from '../../model/records';
import { openWindow } from '../../stacks/async-window';
import { budget, type StackBudget } from '../../stacks/budget';
import { firstOutsideNode, isOutsideNode, isOwn, nearestOwn, type NearestOwn, type Stack } from '../../stacks/frame';
import { answerableFor } from '../../stacks/handovers';
import { whenMapped } from '../../stacks/mapping';
import type { Culprit, LabelledStack, Violation } from '../violation';

const OPENING_WINDOW_MS = 3000;

export function blameCall(socket: Connection, method: SocketMethod, caller = socket.callerOf(method)): Culprit {
  return firstOutsideNode(isOutsideNode(caller) ? [caller] : socket.stackOf(method)) ?? null;
}

export function blameSampled(stack: Stack | null, stackBudget: StackBudget, pick = firstOutsideNode): Culprit {
  if (stack) return pick(stack) ?? null;
  stackBudget.focus();
  return 'unsampled';
}

export function blameRequest(exchange: Exchange): Culprit {
  suspect(exchange);
  return exchange.origin ? (nearestOwn(exchange.origin) ?? null) : 'unsampled';
}

/** For a response that nobody reads. A helper may have passed it on. */
export function blameReader(exchange: ClientExchange): Pick<Violation, 'culprit' | 'formerCulprit'> {
  const sender = blameRequest(exchange);
  return { culprit: readerOf(exchange) ?? sender, formerCulprit: sender };
}

export function readerOf({ origin, mayBePassedOn }: ClientExchange): NearestOwn | undefined {
  return origin && mayBePassedOn ? answerableFor(origin) : undefined;
}

/** A rule may come to blame this request, so the next ones like it should have their stacks. */
export function suspect(exchange: Exchange): void {
  if (!exchange.origin) exchange.stackBudget.focus(exchange.path);
}

/**
 * A rule is about to blame the program's line for sockets like this one, which a package may have dialled after an
 * async gap. This costs a busy process dearly for a moment, so it is for a fault that is all but proven.
 */
export function suspectOpening(socket: Connection): void {
  budget.socket.focus();
  const { origin } = socket;
  if (origin) whenMapped(origin, () => origin.some(isOwn) || openWindow(OPENING_WINDOW_MS));
}

export function blameOpening(socket: Connection): Culprit {
  if (socket.side === 'server') return (socket.origin && nearestOwn(socket.origin)) ?? null;
  if (socket.dials === 0) return null;
  if (socket.requests === 0) return blameSampled(socket.origin, budget.socket);
  return blameSampled(socket.origin, budget.request, nearestOwn);
}

export function blamePipe(link: PipeLink): Culprit {
  return blameSampled(link.origin, budget.pipe);
}

export function openedAt(socket: Connection): LabelledStack {
  return [socket.side === 'server' ? 'accepted by the server that listens at' : 'opened at', socket.origin];
}

export function sentAt(exchange: Exchange, role: string = ''): LabelledStack {
  return [`${role}${exchange.label()}, sent at`, exchange.origin];
}
