import type { ClosedCall } from '../model/late-use';
import { outageAt } from '../model/outage';
import type { Peer } from '../model/peer';
import { firstOutsideNode, nearestOwn, type Stack } from '../stacks/frame';
import { duration, plural } from '../support/text';
import type { Rule } from './rule';

/** Fewer may be calls that were on their way when it closed. */
const FEWEST_ROUNDS = 3;
/** After a loss, this many patiences pass before nobody can be said to be about to reconnect. */
const PATIENCES_AFTER_LOSS = 2;

interface Failures {
  since: number;
  calls: number;
  /** The calls of one turn of the event loop are one batch. */
  rounds: number;
  turn: number;
  reported: boolean;
}

export const closedClientReused: Rule = {
  id: 'closed-client-reused',
  severity: 'error',
  summary: 'Calls keep failing on a session, connection or pool that closed long ago.',
  hint: "Forget a client on its 'close' and make a new one, or use a pool, which does that by itself.",
  hears: ['usedAfterEnd'],

  create(report, engine) {
    const { clock } = engine;
    const failures = new WeakMap<object, Failures>();

    /** Calls may fail fast while the program is trying to get back. */
    function isReconnecting(peer: Peer | null): boolean {
      return clock.awakeMs - (outageAt(peer)?.failedAt ?? -Infinity) < clock.longPatienceMs;
    }

    function reused(call: ClosedCall, { calls, since }: Failures, stack: Stack): void {
      const { noun, socket, peer, closedByUs } = call;
      // After a GOAWAY, a session keeps its connection for the streams that are open.
      const hasLost = !closedByUs && socket?.stage !== 'open';
      const failingMs = clock.awakeMs - since;
      report({
        socket,
        peer,
        culprit: (call.isLowLevel ? firstOutsideNode(stack) : nearestOwn(stack)) ?? null,
        describe: () => ({
          message:
            `${plural(calls, 'call')} over ${duration(failingMs)} went to the same ${noun}${peer ? ` for ${peer.name}` : ''}, ` +
            `which ${hasLost ? 'has lost its connection' : 'is closed'} and will not connect again by itself.`,
          event: 'called after its close',
          hint: call.advice,
          stacks: [
            ['called at', stack],
            ['opened at', socket?.origin],
          ],
          details: { client: noun, calls, failingMs },
        }),
      });
    }

    return {
      usedAfterEnd(call) {
        if (call.of !== 'client') return;
        const { client } = call;
        const seen = failures.get(client) ?? {
          since: clock.awakeMs,
          calls: 0,
          rounds: 0,
          turn: -1,
          reported: false,
        };
        failures.set(client, seen);
        seen.calls++;
        if (seen.turn !== clock.turn()) seen.rounds++;
        seen.turn = clock.turn();
        // A client that the program has closed may be part of a shutdown that takes its time.
        const limitMs = call.closedByUs ? clock.longPatienceMs : PATIENCES_AFTER_LOSS * clock.patienceMs;
        if (seen.reported || seen.rounds < FEWEST_ROUNDS || clock.awakeMs - seen.since < limitMs) return;
        if (isReconnecting(call.peer)) return;
        seen.reported = true;
        reused(call, seen, call.stack());
      },
    };
  },
};
