import { budget } from '../stacks/budget';
import { isOutsideNode } from '../stacks/frame';
import { redactEvent } from '../support/redact';
import { duration, plural } from '../support/text';
import type { Rule } from './rule';
import { blameSampled, sentAt } from './shared/blame';
import { driverUseAfterRelease } from './shared/driver-misuse';
import { formerOwnerOf } from './shared/former-owner';

export const useAfterRelease: Rule = {
  id: 'use-after-release',
  severity: 'error',
  summary: 'Code of a finished request uses a socket that is no longer its own.',
  hint: 'Drop references to req.socket when the request closes: clear its timers and remove its listeners there.',
  hiddenBy: ['double-release'],
  hears: ['wrote', 'usedAfterEnd'],

  create: (report, engine) => ({
    wrote(socket, write) {
      if ('of' in write) return;
      const { method, bytes, byPool, caller } = write;
      const { previousOwner } = socket;
      if (!socket.idle || !socket.pool || !previousOwner || byPool) return;
      if (!isOutsideNode(caller)) return;
      report({
        socket,
        culprit: caller,
        describe: () => ({
          message: `${method}() on a socket that went back to its pool ${duration(engine.clock.now() - socket.idleSince)} ago.`,
          event: `${method}, ${plural(bytes, 'byte')}`,
          by: previousOwner,
          stacks: [['written at', socket.stackOf(method)], sentAt(previousOwner, 'last owned by ')],
          details: { bytes },
        }),
      });
    },

    usedAfterEnd(reused) {
      if (reused.of === 'borrow') return driverUseAfterRelease(report, reused);
      if (reused.of !== 'socket') return;
      const { socket, method } = reused;
      // destroySoon() calls end(), and the one fault is to count once.
      if (method !== 'write' && engine.reportsOn(socket).includes('use-after-release')) return;
      const former = formerOwnerOf(socket, reused);
      if (!former) return;
      const { owner, through, listener, stack } = former;
      const victim = socket.owner;
      const call = isOutsideNode(stack[0]) ? stack[0] : undefined;
      const what = listener ? `'${redactEvent(listener.event)}' listener` : through;
      const subject = through === 'kept reference' ? 'Code with a reference from' : `The ${what} of`;
      report({
        socket,
        culprit: call ?? blameSampled(listener?.stack ?? null, budget.listener),
        describe: () => ({
          message: `${subject} the finished ${owner.label()} called ${method}() on the socket that ${victim?.label()} now owns.`,
          event: `${method}, by the ${what} of ${owner.label(false)}`,
          by: owner,
          hint:
            through === 'clean-up' || through === 'kept reference'
              ? 'The socket serves the next request as soon as the response has ended. Act on the request instead: req.destroy() does nothing once it is over.'
              : `The socket outlives the request. Take the ${what} away when the request emits 'close'.`,
          stacks: [
            [`${method}() called at`, call && stack],
            ['listener added at', listener?.stack],
            sentAt(owner, 'left behind by '),
            ...(victim ? [sentAt(victim, 'now owned by ')] : []),
          ],
        }),
      });
    },
  }),
};
