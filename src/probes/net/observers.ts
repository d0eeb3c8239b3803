// What the hooks of index.ts call.
import { troubledPeers } from '../../model/losses';
import { forgetPeers } from '../../model/peer';
import { stopLineage } from '../../stacks/lineage';
import { context } from '../hooking/context';
import { forgetLatestSocket } from './socket';

export { onFeedWrite } from './backlog';
export { afterConnect, onAccept, onConnect, onDestroy, onDestroySoon, onEnd, onListen, onWrite } from './calls';
export { noticeCrash } from './crashes';
export { afterEmit, onEmit } from './events';
export { onAdd, onRemove, onRemoveAll } from './listeners';
export { onPipe, onUnpipe } from './pipes';
export { onServerClose } from './server-close';
export { afterFiring, beforeFiring, onServerListener, onSetTimeout } from './timeouts';

export function forget(): void {
  context.request = null;
  troubledPeers.clear();
  forgetPeers();
  stopLineage();
  forgetLatestSocket();
}
