import type { Dial } from '../model/events';
import { watchOutage } from '../model/outage';
import type { Connection } from '../model/records';
import { budget } from '../stacks/budget';
import { nearestOwn, placeOf } from '../stacks/frame';
import { duration } from '../support/text';
import type { Excuse } from './engine';
import type { Rule } from './rule';
import { blameSampled, openedAt } from './shared/blame';

/** An address that stays silent for this long, past a second SYN, is more likely down than slow. */
const FAIR_CHANCE_MS = 1500;
/** So many failures are a pattern, even if each was retried with success. */
const SYSTEMATIC = 3;

/** The dials from one line to one peer. */
interface Target {
  failures: number;
  /** The latest dial since a failure. */
  retry: WeakRef<Connection> | null;
  retryFailed: boolean;
}

export const connectAttemptCutShort: Rule = {
  id: 'connect-attempt-cut-short',
  severity: 'warning',
  summary: "A connect fails because Node gave up on one of the host's addresses after a fraction of a second.",
  hint:
    'Give each address more time: call net.setDefaultAutoSelectFamilyAttemptTimeout(5000) at start-up, ' +
    'or pass autoSelectFamilyAttemptTimeout: 5000 where the client sets its own.',
  hears: ['closed', 'dialled'],

  create(_report, engine) {
    const { clock } = engine;
    const targets = engine.growing<Target>();

    return {
      closed(socket, { loss, cutShort }) {
        const retried = loss && targets.size > 0 && targets.get(keyOf(socket));
        if (retried && retried.retry?.deref() === socket) retried.retryFailed = loss === 'failed';
        if (!cutShort) return;
        const { abandoned, lastCode, elapsedMs } = cutShort;
        // The last address gets all the time it needs. If that is silent too, the host is down.
        if (lastCode === 'ETIMEDOUT' || elapsedMs >= FAIR_CHANCE_MS * abandoned.length) return;
        const target = targets.of(keyOf(socket), () => ({ failures: 0, retry: null, retryFailed: false }));
        if (!target) return;
        watchOutage(socket.peer);
        target.failures++;
        target.retry = null;
        engine.unless(recovery(target, clock.shortPatienceMs), {
          socket,
          culprit: blameSampled(socket.origin, budget.socket, nearestOwn),
          describe: () => ({
            message:
              `The connect failed after ${duration(elapsedMs)}. Node gave up waiting for ${abandoned.join(' and ')}, ` +
              `which may only have been slow, and the last address failed with ${lastCode}.`,
            event: 'connect failed',
            stacks: [openedAt(socket)],
            details: { abandoned, lastCode, elapsedMs },
          }),
        });
      },

      dialled(socket, dial) {
        const target = targets.size > 0 && targets.get(keyOf(dial));
        if (target) Object.assign(target, { retry: new WeakRef(socket), retryFailed: false });
      },
    };
  },
};

function keyOf({ peer, origin }: Connection | Dial): string {
  const frame = origin && nearestOwn(origin);
  return `${peer?.name} ${frame ? placeOf(frame) : ''}`;
}

function recovery(target: Target, withinMs: number): Excuse {
  return { withinMs, check: () => (target.failures < SYSTEMATIC && hasRecovered(target) ? 'came' : 'missing') };
}

function hasRecovered({ retry, retryFailed }: Target): boolean {
  return retry !== null && !retryFailed && retry.deref()?.stage !== 'connecting';
}
