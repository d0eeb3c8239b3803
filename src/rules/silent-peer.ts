import { Borrow, DriverPool } from '../model/driver-pool';
import { ClientExchange } from '../model/exchange';
import { ownServerAt } from '../model/own-servers';
import type { Connection, Lease } from '../model/records';
import { waitsOn, type Wait } from '../model/waits';
import { nearestOwn } from '../stacks/frame';
import { duration } from '../support/text';
import type { Rule } from './rule';
import { blameSampled } from './shared/blame';
import { Pileup } from './shared/pileup';

const QUERY_HINT =
  "Give queries a deadline, such as pg's query_timeout or mysql2's timeout, and the pool a timeout for its queue. " +
  'Then look at why the server does not answer.';

class Silence extends Pileup {
  example: { socket: WeakRef<Connection>; lease: WeakRef<Lease> } | null = null;
  longestMs = 0;
}

export const silentPeer: Rule = {
  id: 'silent-peer',
  severity: 'warning',
  summary: 'Ever more requests or queries wait for one peer, and nothing has a deadline for them.',
  hint:
    'Give each request a deadline, such as signal: AbortSignal.timeout(10_000), and handle its error. ' +
    'Then look at why the peer does not answer.',
  hiddenBy: ['ignored-timeout'],
  hears: ['connectionSwept', 'queueSwept', 'sweepEnded'],

  create(report, engine) {
    const { clock } = engine;
    const peers = engine.growing<Silence>({ isSpare: ({ size }) => size === 0 });

    function meet(socket: Connection, { lease, phase, since }: Wait): void {
      const waitedMs = clock.now() - since;
      if (waitedMs < clock.patienceMs / 2 || phase === 'body') return;
      if (!(lease instanceof ClientExchange || lease instanceof Borrow) || hasDeadline(socket, lease)) return;
      if (!lease.origin) lease.stackBudget.focus();
      // The time on the engine's clock leaves out a blocked loop, in which no answer could be seen.
      const stillMs = engine.stillFor(lease, since);
      if (waitedMs < clock.longPatienceMs || stillMs < clock.longPatienceMs - clock.patienceMs) return;
      const silence = socket.peer && peers.of(socket.peer.name, () => new Silence());
      if (!silence) return;
      silence.meet(lease);
      silence.longestMs = Math.max(silence.longestMs, waitedMs);
      if (!silence.example?.lease.deref()?.origin)
        silence.example = { socket: new WeakRef(socket), lease: new WeakRef(lease) };
    }

    function speak(name: string, { example, size, longestMs }: Silence): void {
      const [socket, lease] = [example?.socket.deref(), example?.lease.deref()];
      if (!socket || !lease) return;
      const isQuery = lease instanceof Borrow;
      report({
        socket,
        exchange: lease instanceof ClientExchange ? lease : undefined,
        culprit: blameSampled(lease.origin, lease.stackBudget, nearestOwn),
        describe: () => ({
          message:
            `${size} ${isQuery ? 'queries' : 'requests'} wait for ${name}, the oldest for ${duration(longestMs)}. ` +
            'Their number keeps growing, and they have no deadline.',
          event: 'still no answer',
          hint: isQuery ? QUERY_HINT : undefined,
          stacks: [['sent at', lease.origin]],
          details: { waiting: size, waitedMs: longestMs },
        }),
      });
    }

    return {
      connectionSwept(socket) {
        // What an HTTP server of this process leaves unanswered is reported there.
        if (socket.side === 'server' || clock.isLastSweep || ownServerAt(socket.peer)?.isHttp) return;
        for (const wait of waitsOn(socket)) meet(socket, wait);
      },

      queueSwept(pool, queue) {
        // A session's streams have been met one by one.
        if (peers.size > 0 && pool.kind !== 'http2-session')
          peers.get(queue.peer?.name ?? '')?.meetQueue(pool, queue.waiting);
      },

      sweepEnded(isOutOfDescriptors) {
        if (isOutOfDescriptors || clock.isLastSweep) return;
        for (const [name, silence] of peers) {
          if (silence.endSweep(clock)) speak(name, silence);
          if (silence.size === 0) peers.delete(name);
          silence.example = null;
          silence.longestMs = 0;
        }
      },
    };
  },
};

function hasDeadline({ pool }: Connection, lease: ClientExchange | Borrow): boolean {
  return lease instanceof Borrow
    ? !lease.awaitsServer || (pool instanceof DriverPool && pool.hasDeadline)
    : lease.hasDeadline();
}
