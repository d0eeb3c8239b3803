// Tells the model of each connection and request that ends badly, once, and ties the errors that follow to it.
import { attribute, closeBehind, type BadEnd } from '../../model/bad-end';
import { endBadly } from '../../model/life-observer';
import type { Close } from '../../model/close';
import { ClientExchange, SWITCHING_PROTOCOLS } from '../../model/exchange';
import type { Exchange } from '../../model/records';
import { borrowOn, phaseStartOf } from '../../model/waits';
import { budget } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import { closeOf, CUT_OFF } from './close';
import { isRoutine } from './routine';
import type { NetSocket } from './socket';
import { timerOriginOf } from './timeouts';

/**
 * A socket that was destroyed while Node's HTTP client parsed its data. Only afterwards does it show whether the parser
 * refused those bytes, or whether they completed the response.
 */
let undecided: { record: NetSocket; exchange: Exchange; close: Close; stack: Stack | null } | null = null;

/** For the first `destroy()`, while the socket still has its requests. */
export function judgeClose(record: NetSocket, close: Close, error: unknown): void {
  const { owner, parting, badEnd } = record;
  if (!record.isListed) return;
  if (badEnd) return attribute(error, badEnd);
  if (owner && !error && record.emitting === 'data' && record.socket.parser !== undefined && record.side === 'client') {
    if (!owner.isDone) undecided = { record, exchange: owner, close, stack: stackOf(close) };
  } else if (parting && (owner !== null || parting.bytesRead === record.bytesRead)) {
    // The peer has only answered our own FIN.
    report(record, parting.close, error, parting.stack);
  } else if (owner || !isRoutine(record, close)) {
    if (!isDismissal(close, error, owner)) report(record, close, error);
  }
  if (!record.badEnd) attribute(error, close);
}

/** With the error of another socket, a pipeline closes one that had nothing left to do. */
function isDismissal({ phase }: Close, error: unknown, owner: Exchange | null): boolean {
  return owner === null && phase === 'idle' && closeBehind(error) !== undefined;
}

/** After a `'data'` event, with the parser's error if there was one. */
export function decide(error?: unknown): void {
  if (!undecided) return;
  const { record, exchange, close, stack } = undecided;
  undecided = null;
  // Node tells nobody of an upgrade that the request has no listener for.
  const isUnheardUpgrade = peek(peek(peek(record.socket, '_httpMessage'), 'res'), 'statusCode') === SWITCHING_PROTOCOLS;
  if (isUnheardUpgrade) exchange.status = SWITCHING_PROTOCOLS;
  const phase = isUnheardUpgrade ? 'body' : close.phase;
  const verdict: Close = error ? { ...close, by: 'protocol', code: codeOf(error) } : { ...close, phase };
  record.badEnd = reportExchange(exchange, verdict, error, error ? null : stack);
}

/** For an error that Node hands to the program before it destroys the socket, or in place of that. */
export function judgeError(record: NetSocket, error: unknown): void {
  if (undecided?.record === record) return decide(error);
  if (record.badEnd) return attribute(error, record.badEnd);
  if (!record.isListed) return;
  const close = closeOf(record, error);
  // A program may emit an error of its own and carry on.
  if (close.by !== 'program') judgeClose(record, close, error);
}

/** The peer says in its protocol that it closes for a fault. */
export function judgeComplaint(record: NetSocket, code: string): void {
  if (record.isListed && !record.badEnd) report(record, { ...closeOf(record, undefined), by: 'peer', code }, undefined);
}

/** The peer has closed a connection in good order, and the program has written to it all the same. */
export function judgeLateError(record: NetSocket, error: unknown): void {
  const { badEnd, close } = record;
  if (badEnd) attribute(error, badEnd);
  else if (close?.by === 'peer' && codeOf(error) === 'EPIPE') report(record, { ...close, code: 'EPIPE' }, error);
}

/** A library may give up with `end()`. So may a client that has no more to say and still waits, so most verdicts wait. */
export function judgeEnd(record: NetSocket, hasLastWords: boolean): void {
  const { owner } = record;
  if (record.badEnd || record.parting || record.idle || !record.isListed || owner?.isDone || owner?.badEnd) return;
  if (!owner && record.emitting !== 'timeout' && record.phase === 'idle') return;
  const close = closeOf(record, undefined);
  if (close.by === 'peer' || (!owner && isRoutine(record, close))) return;
  // A request that is ended while its socket connects is sent all the same.
  const cutsDial = record.dialPhase !== null && !record.written && !hasLastWords;
  if (close.expired || (close.by === 'timeout' && cutsDial)) return report(record, close, undefined);
  const cutsHandshake = cutsDial && close.phase === 'tls';
  const leavesOpenWork = record.dialPhase === null && (owner !== null || close.phase !== 'send');
  if (cutsHandshake || leavesOpenWork) record.parting = { close, stack: stackOf(close), bytesRead: record.bytesRead };
}

function report(record: NetSocket, close: Close, error: unknown, stack?: Stack | null): void {
  if (!record.owner) {
    const lease = record.dialledFor ?? borrowOn(record);
    record.badEnd = endBadly({
      close,
      code: close.code,
      error,
      socket: record,
      lease,
      endedAt: placesOf(record, close, stack),
    });
  }
  for (let exchange = record.owner; exchange; exchange = exchange.next) {
    if (isDone(exchange, close)) continue;
    // Each stream of a session is in a phase of its own.
    const isAlike = exchange === record.owner || close.phase === 'connect';
    const own = isAlike ? close : { ...close, phase: exchange.phase, waitedMs: close.at - phaseStartOf(exchange) };
    const told = reportExchange(exchange, own, error, stack);
    record.badEnd ??= told;
  }
}

/** `stack` is that of the call which ended it, if that is not the one under way. */
export function reportExchange(exchange: Exchange, close: Close, error: unknown, stack?: Stack | null): Close | null {
  const socket = exchange.socket as NetSocket | null;
  if (!exchange.badEnd && !isDone(exchange, close) && !isDroppedRedirect(exchange, close)) {
    const code = codeSeenOn(exchange, close.code ?? (error ? codeOf(error) : null));
    // pipeline() passes its source's error on from a stack that does not show the program.
    const piped = error && close.by === 'program' && exchange.feed?.state() === 'gone' ? exchange.feed.origin : null;
    const places = placesOf(socket, close, stack);
    const endedAt = piped ? [...places, piped] : places;
    return (exchange.badEnd = endBadly({ close, code, error, socket, lease: exchange, endedAt }));
  }
  if (exchange.badEnd) attribute(error, exchange.badEnd);
  return exchange.badEnd;
}

/** After a write has failed, Node shows its message as written. */
function isDone(exchange: Exchange, { whileWriting }: Close): boolean {
  return exchange.isDone && !(whileWriting && exchange === exchange.socket?.owner);
}

/** Whoever follows a redirect has no use for its body. */
function isDroppedRedirect({ status }: Exchange, { by }: Close): boolean {
  return by === 'program' && status >= 300 && status < 400;
}

/** Node's `socket hang up` and `aborted` have this code, though the socket had no error. */
function codeSeenOn(exchange: Exchange, code: string | null): string | null {
  if (code === CUT_OFF) return 'ECONNRESET';
  if (code === 'UND_ERR_INFO' || exchange.status === SWITCHING_PROTOCOLS) return null;
  const isNodes =
    exchange instanceof ClientExchange && (exchange.socket as NetSocket | null)?.socket.parser !== undefined;
  return code ?? (isNodes ? 'ECONNRESET' : null);
}

export function placesOf(
  socket: NetSocket | null,
  close: Close,
  stack: Stack | null = stackOf(close),
): BadEnd['endedAt'] {
  return close.by === 'timeout' && socket && socket.expiredAt > 0 ? [stack, timerOriginOf(socket)] : [stack];
}

function stackOf({ by }: Close): Stack | null {
  return by === 'program' || by === 'timeout' ? budget.ending.sample() : null;
}
