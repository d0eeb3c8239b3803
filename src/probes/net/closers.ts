// Who closes the sockets that the program has dialled. That shows whether the line that dials answers for them.
import { budget } from '../../stacks/budget';
import { noteHandover } from '../../stacks/handovers';
import type { NetSocket } from './socket';

/** For the `end()` or the `destroy()` with which our side begins to close. */
export function noticeCloser({ origin, established, pool, owner, peerEnded, stage, ending }: NetSocket): void {
  if (origin === null || !established || pool !== null || owner !== null || peerEnded || stage !== 'open') return;
  const stack = ending ? ending.origin : budget.close.sample();
  if (stack) noteHandover(origin, stack);
}
