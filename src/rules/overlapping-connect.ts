import { budget } from '../stacks/budget';
import { duration } from '../support/text';
import type { Rule } from './rule';
import { blameCall, blameSampled } from './shared/blame';

export const overlappingConnect: Rule = {
  id: 'overlapping-connect',
  severity: 'error',
  summary: 'connect() is called on a socket that is connecting or connected.',
  hint: "Use a new socket for each attempt, and retry from 'close' alone: a failed connection emits both 'error' and 'close'.",
  hiddenBy: ['reconnect-before-close'],
  hears: ['dialled', 'closed'],

  create: (report, engine) => ({
    dialled(socket, { again }) {
      if (!again) return;
      const { stage } = socket;
      // A socket that was made from a handle may only be bound.
      const connected = stage === 'open' && (socket.dials > 0 || socket.addresses().remote !== null);
      if (stage !== 'connecting' && !connected) return;
      report({
        socket,
        culprit: blameCall(socket, 'connect'),
        describe: () => ({
          message: connected
            ? 'connect() on a socket that is already connected.'
            : `connect() while the attempt that began ${duration(engine.clock.now() - socket.openedAt)} ago is still pending.`,
          event: 'connect, again',
          stacks: [
            ['called again at', socket.stackOf('connect')],
            ['first called at', socket.origin],
          ],
        }),
      });
    },

    // A lookup survives destroy() and 'close'. Nothing shows whether it is still pending, until it collides.
    closed(socket, { code }) {
      const collided = code === 'EALREADY' || code === 'EISCONN';
      if (!collided || socket.dials < 2 || engine.reportsOn(socket).includes('overlapping-connect')) return;
      report({
        socket,
        culprit: blameSampled(socket.origin, budget.socket),
        describe: () => ({
          message: `connect() was called while an earlier attempt's name lookup was pending, and the two collided (${code}).`,
          event: 'two attempts collide',
          hint: 'Use a new socket for each attempt: destroy() does not cancel a name lookup.',
          stacks: [['called again at', socket.origin]],
        }),
      });
    },
  }),
};
