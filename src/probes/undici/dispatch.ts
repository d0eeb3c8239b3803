// One call of dispatch(), which is all there is of a request until undici has a connection for it.
import { endBadly } from '../../model/life-observer';
import { peerAt } from '../../model/peer';
import { serverOfUrl } from '../../model/proxy';
import type { Connection, Pool, Request } from '../../model/records';
import type { Stack } from '../../stacks/frame';
import { coarseNow, currentStep } from '../../support/clock';
import { once } from '../../support/functions';
import { peek } from '../../support/peek';
import { codeOf } from '../../support/redact';
import type { Probe } from '../hooking/probe';
import { placesOf } from '../net/bad-ends';
import { closeOfLease } from '../net/close';

export interface DispatchOptions {
  origin?: unknown;
  method?: unknown;
  path?: unknown;
  signal?: unknown;
}

/** What stands behind one call of fetch(). */
interface FetchController {
  state: string;
  /** Its `abort` is set when the request gets a connection. */
  connection: { abort: unknown } | null;
}

/** undici dispatches a fetch() in the same step in which it makes its controller. */
let newFetch: FetchController | null = null;
/** A tag would give these a second shape, and V8 would throw away its code for all of fetch(). */
const waitingFetches = new WeakMap<FetchController, PendingRequest>();

/** The listeners that were added to signals in the latest step that added one. */
let signalListeners: { step: number; count: number } | undefined;
let hookSignals: (() => void) | undefined;

/** Nothing leads from a request to the signal of its fetch(), so it takes a hook that only a suspicion is worth. */
export function watchSignals(): void {
  hookSignals?.();
}

/** fetch() listens to a signal of its own, and just before that to the program's. */
function hadSignal(): boolean | undefined {
  if (!signalListeners) return undefined;
  const { count } = signalListeners;
  signalListeners.count = 0;
  return count !== 1;
}

export class PendingRequest implements Request {
  readonly method: string;
  readonly path: string;
  readonly phaseSince = coarseNow();
  /** It is past the queue of a Pool. */
  isInClient = false;
  wasQueued = false;
  /** It has its connection, or its failure has been told. */
  isSettled = false;
  /** Undefined for a fetch() while signals are not watched. */
  readonly hasSignal: boolean | undefined;
  private readonly url: unknown;
  private dial: Connection | null = null;

  constructor(
    options: DispatchOptions,
    readonly origin: Stack | null,
    private readonly pool: Pool,
  ) {
    this.method = typeof options.method === 'string' ? options.method : '';
    this.path = typeof options.path === 'string' ? options.path : '';
    this.url = options.origin;
    this.hasSignal = newFetch ? hadSignal() : Boolean(options.signal);
  }

  dialled(socket: Connection): Request {
    this.dial = socket;
    return this;
  }

  /** For the end of its dispatch. Only a fetch() that still waits is looked at again. */
  leave(): void {
    if (newFetch && !this.isSettled) waitingFetches.set(newFetch, this);
    newFetch = null;
  }

  giveUp(error: unknown): void {
    const { dial, pool, url } = this;
    if (this.isSettled || dial?.badEnd) return;
    this.isSettled = true;
    const phase = dial ? (dial.dialPhase ?? 'connect') : 'queue';
    const code = error ? codeOf(error) : null;
    const close = closeOfLease(
      { phase, phaseSince: this.phaseSince, socket: dial?.dialPhase ? dial : null },
      null,
      code,
      { error },
    );
    const server = typeof url === 'string' ? serverOfUrl(url) : null;
    const peer = server ? peerAt(server.address, server.port) : pool.peer;
    endBadly({ close, code, error, socket: dial, lease: this, endedAt: placesOf(null, close), peer, pool });
  }
}

/** Each copy of undici has its own class, and none exports it. */
export function isFetch(prototype: object): boolean {
  return Object.hasOwn(prototype, 'terminate') && peek(peek(prototype, 'constructor'), 'name') === 'Fetch';
}

export function hookFetch(probe: Probe, prototype: object): void {
  signalListeners = undefined;
  hookSignals = once(() =>
    probe.before('AbortSignal.addEventListener', AbortSignal.prototype, () => {
      const step = currentStep();
      signalListeners = { step, count: signalListeners?.step === step ? signalListeners.count + 1 : 1 };
    }),
  );
  probe.before('Fetch.abort', prototype, (controller: FetchController, reason: unknown) => {
    if (controller.state === 'ongoing' && !controller.connection?.abort) waitingFetches.get(controller)?.giveUp(reason);
  });
}

export function noticeFetch(controller: object | null): void {
  newFetch = controller as FetchController | null;
}
