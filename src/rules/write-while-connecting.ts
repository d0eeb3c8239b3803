import { isOutsideNode } from '../stacks/frame';
import { plural } from '../support/text';
import { openedAt } from './shared/blame';
import type { Rule } from './rule';

export const writeWhileConnecting: Rule = {
  id: 'write-while-connecting',
  severity: 'warning',
  summary: "Data is written between connect() and 'connect'. Node allows it; some teams do not.",
  hint: "Write from the 'connect' listener or later. Until then Node only buffers, and drops the data if the attempt fails.",
  offByDefault: true,
  hears: ['wrote'],

  create: (report) => ({
    wrote(socket, write) {
      if ('of' in write) return;
      const { method, bytes } = write;
      const caller = socket.stage === 'connecting' ? socket.callerOf(method) : undefined;
      if (!isOutsideNode(caller)) return;
      report({
        socket,
        culprit: caller,
        describe: () => ({
          message: `A write of ${plural(bytes, 'byte')} to a socket that is still connecting.`,
          event: `${method}, ${plural(bytes, 'byte')}`,
          stacks: [['written at', socket.stackOf(method)], openedAt(socket)],
          details: { bytes },
        }),
      });
    },
  }),
};
