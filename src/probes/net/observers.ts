// What the hooks of index.ts call.
import { awaitedAnswers } from '../../model/answers';
import { lookups } from '../../model/event-loop';
import { outages } from '../../model/outage';
import { forgetServers } from '../../model/own-servers';
import { forgetPeers } from '../../model/peer';
import { stopLineage } from '../../stacks/lineage';
import { context } from '../hooking/context';
import { forgetLatestSocket } from './socket';

export { onFeedWrite } from './backlog';
export { afterConnect, onAccept, onConnect, onDestroy, onDestroySoon, onEnd, onWrite } from './calls';
export { noticeCrash } from './crashes';
export { afterEmit, onEmit, onRead } from './events';
export { onAdd, onRemove, onRemoveAll } from './listeners';
export { onPipe, onUnpipe } from './pipes';
export { onListen, onServerEmit } from './servers';
export { onServerClose } from './server-close';
export { afterFiring, beforeFiring, onServerListener, onSetTimeout } from './timeouts';

export function forget(): void {
  context.request = null;
  for (const kept of [outages, awaitedAnswers, lookups]) kept.clear();
  forgetServers();
  forgetPeers();
  stopLineage();
  forgetLatestSocket();
}
