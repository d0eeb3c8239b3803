// Hears of the process's end through its emit(). A listener would show in listenerCount(), bring Node's warning about
// too many of them one closer, and be lost to removeAllListeners().
import { replaceMethod } from './replace-method';

export interface EndObserver {
  beforeExit(): void;
  exit(code: unknown): void;
  /** An exception is uncaught. The program may yet survive it. */
  crash(error: unknown): void;
}

/** The observer is called before the program's listeners. Returns the function that stops it. */
export function observeEnd(observer: EndObserver): () => void {
  // The process has a prototype to itself. Whatever has wrapped emit() before us would bypass a hook there.
  const owner = Object.hasOwn(process, 'emit') ? process : (Object.getPrototypeOf(process) as object);
  return replaceMethod(owner, 'emit', (self, [event, argument], proceed) => {
    // A test runner copies the process for each test file, and a test may emit 'exit' without ending anything.
    if (self !== process) return proceed();
    if (event === 'beforeExit') observer.beforeExit();
    else if (event === 'uncaughtExceptionMonitor') observer.crash(argument);
    else if (event === 'exit' && (process as { _exiting?: boolean })._exiting !== false) observer.exit(argument);
    return proceed();
  });
}
