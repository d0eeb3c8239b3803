import type { Connection } from '../model/records';
import type { Ending } from '../model/writes';
import { budget } from '../stacks/budget';
import { firstOutsideNode } from '../stacks/frame';
import { plural } from '../support/text';
import type { Rule } from './rule';
import { blameOpening, blamePipe, blameSampled, openedAt } from './shared/blame';
import type { Culprit } from './violation';

/** How far a peer has got with what the kernel holds for it cannot be seen, so it gets this many long patiences. */
const FOR_BULK = 4;

export const unfinishedClose: Rule = {
  id: 'unfinished-close',
  severity: 'warning',
  summary: 'We have ended our side of a connection, the peer never closes its own, and the socket stays (FIN_WAIT2).',
  hint:
    "end() leaves the close to the peer. Give it a deadline: after end(), start a timer that calls socket.destroy(), and clear it on 'close'. " +
    'If no answer is due, socket.destroySoon() closes as soon as the data is out.',
  hiddenBy: ['unfinished-close', 'orphaned-pipe', 'ignored-backpressure', 'listener-leak', 'write-after-close'],
  hears: ['connectionSwept', 'sweepEnded'],

  create(report, engine) {
    const { clock } = engine;
    /** Where the peer is in this process too and has seen our FIN, the fault is its own: `half-open-leak`. */
    let halfOpen = new Set<string>();
    let halfOpenInThisSweep = new Set<string>();
    let anyEnded = false;

    function reportFault(socket: Connection, ending: Ending, ms: number): void {
      if (halfOpen.has(connectionOf(socket, 'peer'))) return;
      const { unsentBytes } = socket;
      report({
        socket,
        culprit: blameEnd(socket, ending),
        describe: () => ({
          message:
            unsentBytes > 0
              ? `end() has waited ${engine.howLong(ms)} behind ${plural(unsentBytes, 'byte')} that the peer does not take, and the socket stays open.`
              : `We have ended our side, and the peer has neither closed its own nor sent anything ${engine.howLong(ms)}.`,
          event: 'still open',
          stacks: [['ended at', ending.origin], openedAt(socket)],
          details: { stalledMs: ms, unsentBytes },
        }),
      });
    }

    return {
      connectionSwept(socket) {
        const { ending } = socket;
        if (socket.peerEnded && anyEnded) halfOpenInThisSweep.add(connectionOf(socket, 'ours'));
        if (!ending || socket.stage !== 'closing' || socket.peerEnded) return;
        const { backedUp, timeout } = socket.safeguards();
        if (clock.isLastSweep || backedUp || timeout) return;
        anyEnded = true;
        if (!ending.origin) budget.close.focus();
        const mark = `${socket.bytesRead} ${socket.unsentBytes} ${socket.queuedBytes}`;
        const limitMs = clock.longPatienceMs * (ending.behindBulk ? FOR_BULK : 1);
        const ms = engine.stalled(ending, mark, limitMs, { common: true });
        if (ms !== null) reportFault(socket, ending, ms);
      },

      sweepEnded() {
        if (halfOpen.size > 0 || halfOpenInThisSweep.size > 0)
          [halfOpen, halfOpenInThisSweep] = [halfOpenInThisSweep, new Set()];
      },
    };
  },
};

/** The same for both ends of a connection, if one is asked for `ours` and the other for `peer`. */
function connectionOf(socket: Connection, end: 'ours' | 'peer'): string {
  const { local, remote } = socket.addresses();
  const plain = (address: string | null): string => address?.replace(/^\[::ffff:([\d.]+)\]/, '$1') ?? '';
  return (end === 'ours' ? [local, remote] : [remote, local]).map(plain).join(' ');
}

/** If Node has made the call, it did so for a pipe, or for whoever opened the socket. */
function blameEnd(socket: Connection, { origin }: Ending): Culprit {
  if (!origin || firstOutsideNode(origin)) return blameSampled(origin, budget.close);
  const pipe = socket.pipes?.findLast((link) => link.partnerIs === 'source');
  return pipe ? blamePipe(pipe) : blameOpening(socket);
}
