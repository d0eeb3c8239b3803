import type { Connection } from '../model/records';
import type { Rule } from './rule';
import { blameCall } from './shared/blame';

export const reconnectBeforeClose: Rule = {
  id: 'reconnect-before-close',
  severity: 'error',
  summary: "connect() is called before the old connection's 'close'.",
  hint: "Use a new socket, or dial again from the 'close' listener. The old connection's teardown hits the new one.",
  hears: ['dialled'],

  create: (report) => ({
    dialled(socket, { again }) {
      if (!again) return;
      if ((socket.state !== 'closing' && socket.state !== 'half-open') || socket.neverDialled) return;
      const after = whatBeganTheClose(socket);
      report({
        socket,
        culprit: blameCall(socket, 'connect'),
        describe: () => ({
          message: `connect() after ${after}, before the old connection has emitted 'close'.`,
          event: 'connect, again',
          stacks: [
            ['dialled again at', socket.stackOf('connect')],
            ['old connection opened at', socket.origin],
          ],
        }),
      });
    },
  }),
};

function whatBeganTheClose({ errorCode, destroyed, stage }: Connection): string {
  if (errorCode) return `the error ${errorCode}`;
  if (stage === 'open') return "the peer's 'end'";
  return destroyed ? 'destroy()' : 'end()';
}
