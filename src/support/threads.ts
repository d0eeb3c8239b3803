import { hasLoaded } from './modules';

/** Loaded when first needed, as it would slow down each start. */
export function threads(): typeof import('node:worker_threads') {
  return require('node:worker_threads') as typeof import('node:worker_threads');
}

/** Node starts each worker with that module, so the main thread of most programs is known without loading more. */
export function threadId(): number {
  return hasLoaded('internal/worker/io') ? threads().threadId : 0;
}
