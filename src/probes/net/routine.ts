// Which closes of a connection with no request on it are routine, and so no failure.
import type { Close } from '../../model/close';
import { GOODBYE_MS } from '../../model/talk';
import type { NetSocket } from './socket';

/** Words that are no longer than the known goodbyes are taken for one. */
const GOODBYE_BYTES = 5;
/** Over TLS even a goodbye is still unsent in the tick of its write. */
const LONGEST_GOODBYE_BYTES = 1024;
/** With these a signal or `pipeline()` closes what is no longer needed. */
const DISMISSALS = ['ABORT_ERR', 'AbortError', 'ERR_STREAM_PREMATURE_CLOSE'];

export function isRoutine(record: NetSocket, close: Close): boolean {
  const { by, phase } = close;
  if (by === 'protocol') return false;
  // A probe of a port sends nothing.
  if (phase === 'dns' || phase === 'connect' || phase === 'tls') return record.side === 'server' && isSilent(record);
  if (record.idle || record.servesHttp) return phase === 'idle';
  if (record.side === 'client' && record.talk?.isMisunderstood && !record.isUpgraded) return false;
  if (by === 'peer' || by === 'system') return isRoutineLeave(record, close);
  return isRoutineHangUp(record, close);
}

function isSilent({ socket: { _handle: handle }, bytesRead }: NetSocket): boolean {
  return (handle?._parent?.bytesRead ?? bytesRead) === 0;
}

function isRoutineLeave(record: NetSocket, { code, phase, waitedMs, at }: Close): boolean {
  const { side, talk } = record;
  if (side === 'server' || record.isInherited)
    return code === null ? phase !== 'send' : record.bytesRead === 0 && phase !== 'send';
  if (code !== null || phase === 'send') return false;
  if (record.closedByUs || talk?.saidGoodbye) return true;
  // It is a tunnel, or lies under a stream of the program's. What runs over it knows whether it had more to say.
  if (phase === 'idle' && (talk?.ours === 'HTTP' || talk?.ours === 'TLS')) return true;
  if (waitedMs >= GOODBYE_MS) return false;
  if (phase === 'answer') return talk !== null && talk.askedBytes <= GOODBYE_BYTES && talk.theirs !== undefined;
  // A database says why it drops a connection, and that is no answer.
  return record.pool?.kind !== 'driver' || at - (talk?.askedAt ?? at) < GOODBYE_MS;
}

function isRoutineHangUp(record: NetSocket, { by, code, phase, waitedMs, expired, at }: Close): boolean {
  const isClient = record.side === 'client' && !record.isInherited;
  const awaitsGreeting = by === 'timeout' && phase === 'answer' && record.hasReader;
  if ((expired || awaitsGreeting) && isClient && !record.written) return false;
  if (code !== null && !DISMISSALS.includes(code)) return false;
  if (phase === 'idle') return true;
  if (phase === 'send') return waitedMs < GOODBYE_MS && record.unsentBytes <= LONGEST_GOODBYE_BYTES;
  if (expired || (code !== null && isClient)) return false;
  if (!isClient || waitedMs < GOODBYE_MS) return true;
  if (!record.pool && record.talk?.mayHaveTakenLeave(at)) return true;
  return record.written ? !record.hasReader : by !== 'timeout';
}
