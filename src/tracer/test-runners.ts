// Test runners do not let their processes end by themselves, so the last sweep needs another moment. This file knows
// their internals; test/runners/ shows for which versions.
import { clearInterval, nextTick, setInterval } from '../support/clock';
import { hasLoaded } from '../support/modules';
import { threads } from '../support/threads';
import { replaceMethod } from './replace-method';

/** Packages that run tests in their own process, and may then call process.exit(). */
const EXITING_RUNNERS = ['jest-runner', 'mocha', 'jasmine'];
/** The first element of the message with which a jest worker hands in the result of a test file. */
const JEST_RESULT = 0;
const VITEST_POLL_MS = 2;
const VITEST_POLLS = 5000;

export interface TestsObserver {
  /** The worker may be ended before it is given a test. */
  isIdle(): void;
  /** The runner waits for the promise, which must not reject. */
  testsAreOver(): Promise<void>;
}

/** Whether process.exit() means here that the tests are over, and not that work was cut off. */
export function runsTests(): boolean {
  return hasLoaded('internal/test_runner/harness', false) || hasLoadedPackage(EXITING_RUNNERS);
}

/** In a worker of jest or vitest, has the runner wait for the observer. Returns the function that stops that. */
export function observeTestWorker(observer: TestsObserver): () => void {
  let stops: (() => void)[] | null = [];
  const attach = (): void => {
    const script = process.argv[1] ?? '';
    if (isInPackage(script, 'jest-worker')) stops?.push(holdJestResults(observer));
    else if (isInPackage(script, 'vitest/dist/workers')) stops?.push(holdVitestStop(observer));
    else if (isInPackage(script, 'tinypool') && process.env.VITEST) stops?.push(joinVitestCleanup(observer));
  };
  // A thread learns its script only after its preloads have run.
  if (process.argv.length > 1) attach();
  else nextTick(attach);
  return () => {
    for (const stop of stops ?? []) stop();
    stops = null;
  };
}

/** After the last result jest gives a worker 500 ms to end, which a report on a busy machine can outlast. */
function holdJestResults(observer: TestsObserver): () => void {
  let isTestWorker = false;
  return interceptMessages((message, send) => {
    // jest-worker also serves bundlers, and jest's own scan of the files.
    isTestWorker ||= hasLoadedPackage(['jest-runner']);
    const isResult = isTestWorker && Array.isArray(message) && message[0] === JEST_RESULT;
    if (isResult && canBeSent(message)) return void observer.testsAreOver().then(send);
    return send();
  });
}

/** From version 4, vitest kills a worker as soon as that has answered its request to stop. */
function holdVitestStop(observer: TestsObserver): () => void {
  observer.isIdle();
  return interceptMessages((message, send) => {
    const { __vitest_worker_response__: isResponse, type } = fieldsOf(message);
    if (isResponse && type === 'stopped') return void observer.testsAreOver().then(send);
    return send();
  });
}

/** Version 3 talks through a port that is out of our reach, but awaits callbacks after each test file. */
function joinVitestCleanup(observer: TestsObserver): () => void {
  observer.isIdle();
  let polls = 0;
  const timer = setInterval(() => {
    const state = (globalThis as { __vitest_worker__?: { onCleanup?(callback: () => unknown): void } })
      .__vitest_worker__;
    if (state || ++polls > VITEST_POLLS) clearInterval(timer);
    state?.onCleanup?.(() => observer.testsAreOver());
  }, VITEST_POLL_MS).unref();
  return () => clearInterval(timer);
}

function interceptMessages(intercept: (message: unknown, send: () => unknown) => unknown): () => void {
  const { parentPort } = threads();
  if (!parentPort && !process.send) return () => {};
  const [channel, method] = parentPort ? [parentPort, 'postMessage'] : [process, 'send'];
  return replaceMethod(channel, method, (_, [message], send) => intercept(message, send));
}

/** jest catches the failure to serialise a result, and sends another, so such a message must fail at once. */
function canBeSent(message: unknown): boolean {
  try {
    (threads().parentPort ? structuredClone : JSON.stringify)(message);
    return true;
  } catch {
    return false;
  }
}

function fieldsOf(message: unknown): { __vitest_worker_response__?: unknown; type?: unknown } {
  return typeof message === 'object' && message !== null ? message : {};
}

function hasLoadedPackage(packages: readonly string[]): boolean {
  const files = [process.argv[1] ?? '', ...Object.keys(require.cache ?? {})];
  return files.some((file) => packages.some((name) => isInPackage(file, name)));
}

function isInPackage(file: string, folder: string): boolean {
  return file.replaceAll('\\', '/').includes(`/node_modules/${folder}/`);
}
