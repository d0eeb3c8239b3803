import { abandonedPool } from './abandoned-pool';
import { closedClientReused } from './closed-client-reused';
import { connectAttemptCutShort } from './connect-attempt-cut-short';
import { discardedWrite } from './discarded-write';
import { doubleRelease } from './double-release';
import { doubleUpgrade } from './double-upgrade';
import { halfOpenLeak } from './half-open-leak';
import { ignoredBackpressure } from './ignored-backpressure';
import { ignoredTimeout } from './ignored-timeout';
import { keepAliveUnderProxy } from './keep-alive-under-proxy';
import { listenerLeak } from './listener-leak';
import { orphanedPipe } from './orphaned-pipe';
import { overlappingConnect } from './overlapping-connect';
import { poolStarvation } from './pool-starvation';
import { reconnectBeforeClose } from './reconnect-before-close';
import { reconnectStorm } from './reconnect-storm';
import type { Rule } from './rule';
import { shortBody } from './short-body';
import { silentPeer } from './silent-peer';
import { socketLeak } from './socket-leak';
import { staleKeepAlive } from './stale-keep-alive';
import { stalledServerClose } from './stalled-server-close';
import { unansweredRequest } from './unanswered-request';
import { unconsumedResponse } from './unconsumed-response';
import { unfinishedClose } from './unfinished-close';
import { unhandledAbort } from './unhandled-abort';
import { unhandledSocketError } from './unhandled-socket-error';
import { unreadRequestBody } from './unread-request-body';
import { unreleasedConnection } from './unreleased-connection';
import { unsolicitedData } from './unsolicited-data';
import { uploadInterrupted } from './upload-interrupted';
import { useAfterRelease } from './use-after-release';
import { writeAfterClose } from './write-after-close';
import { writeBeforeConnect } from './write-before-connect';
import { writeWhileConnecting } from './write-while-connecting';

export { Engine } from './engine';

/** Handlers run in this order, so of two rules that hide each other the first one reports. */
export const rules: readonly Rule[] = [
  listenerLeak,
  doubleRelease,
  useAfterRelease,
  writeBeforeConnect,
  writeWhileConnecting,
  reconnectBeforeClose,
  overlappingConnect,
  reconnectStorm,
  connectAttemptCutShort,
  writeAfterClose,
  closedClientReused,
  ignoredBackpressure,
  discardedWrite,
  uploadInterrupted,
  unreadRequestBody,
  staleKeepAlive,
  unconsumedResponse,
  poolStarvation,
  unreleasedConnection,
  abandonedPool,
  orphanedPipe,
  halfOpenLeak,
  unfinishedClose,
  silentPeer,
  unansweredRequest,
  socketLeak,
  unhandledSocketError,
  unsolicitedData,
  ignoredTimeout,
  unhandledAbort,
  shortBody,
  stalledServerClose,
  keepAliveUnderProxy,
  doubleUpgrade,
];
