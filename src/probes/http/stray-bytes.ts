// The signs of bytes that belong to no response. They differ between Node's releases and undici.
import { events } from '../../model/events';
import { ClientExchange } from '../../model/exchange';
import { peerEnded } from '../../model/lifecycle';
import type { Exchange } from '../../model/records';
import { codeOf } from '../../support/redact';
import type { NetSocket } from '../net/socket';

/** The H of `HTTP/1.1`, and the line ends that a parser skips before it. */
const RESPONSE_STARTS = [0x48, 0x0d, 0x0a];

const IDLE_READER = 'freeSocketOnReadGuard';

/** A client's socket is about to hand `chunk` to its parser, if it still has one. */
export function checkData(record: NetSocket, chunk: unknown): void {
  const { owner, previousOwner } = record;
  if (record.multiplexed || !(chunk instanceof Uint8Array)) return;
  if (!owner) {
    if (!previousOwner || !record.idle) return;
    // A server may say 408 as it closes an idle connection, and parsers skip a line end between responses.
    const start = String.fromCharCode(...chunk.subarray(0, 12));
    if (start.startsWith('HTTP/1.') && start.endsWith(' 408')) record.previousOwner = null;
    else if (start === '\r\n') record.readWhenIdle = record.bytesRead;
    else stray(record, previousOwner, chunk.length);
  } else if (owner instanceof ClientExchange) {
    if (owner.responseComplete) return stray(record, owner, chunk.length);
    if (owner.status > 0 || chunk[0] === 0x48 || owner.idleBeforeMs < 0 || !previousOwner) return;
    const isFirst = record.bytesRead - record.unreadBytes - chunk.length <= owner.readBefore;
    if (isFirst && !RESPONSE_STARTS.includes(chunk[0] ?? 0x48)) stray(record, previousOwner, chunk.length);
  }
}

export function checkDestroy(record: NetSocket, error: unknown): void {
  explainDestroy(record, error);
  if (!error && isIdleHangUp(record)) peerEnded(record);
}

/** Newer agents read an idle socket themselves, and answer the peer's FIN with a bare `destroy()` and no `'end'`. */
function isIdleHangUp(record: NetSocket): boolean {
  if (!record.pool || !record.idle || record.bytesRead !== record.readWhenIdle) return false;
  return record.socket._handle?.onread?.name === IDLE_READER && record.callerOf('destroy')?.function === IDLE_READER;
}

/** A client may drop the connection over such bytes and emit no `'data'` for them. */
function explainDestroy(record: NetSocket, error: unknown): void {
  const { owner, previousOwner } = record;
  if (record.multiplexed) return;
  if (owner instanceof ClientExchange) {
    const byParser = record.emitting === 'data' && owner.responseComplete && !error;
    const caller = byParser ? record.callerOf('destroy') : undefined;
    if (caller?.author === 'node' && /^(?:socketOnData|parserOnIncomingClient)$/.test(caller.function ?? '')) {
      stray(record, owner, null);
    } else if (owner.status === 204 && error && codeOf(error) === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH') {
      stray(record, owner, null);
    }
  } else if (record.pool && record.idle && previousOwner) {
    const { name, message } = (error ?? {}) as Partial<Error>;
    const bytes = record.bytesRead - record.readWhenIdle;
    if (bytes > 0) stray(record, previousOwner, bytes);
    else if (name === 'HTTPParserError' || message === 'bad response') stray(record, previousOwner, null);
  }
}

function stray(record: NetSocket, after: Exchange, bytes: number | null): void {
  events.misframed(record, { kind: 'stray', after, bytes });
}
