import type { Connection } from '../model/records';
import { stackFromReserve } from '../stacks/budget';
import { firstOutsideNode, nearestOwn, type Stack } from '../stacks/frame';
import { plural } from '../support/text';
import type { Rule } from './rule';
import { blameCall, blamePipe } from './shared/blame';
import type { Culprit } from './violation';

export const writeBeforeConnect: Rule = {
  id: 'write-before-connect',
  severity: 'error',
  summary: 'Data is written to a socket on which connect() was never called.',
  hint:
    'Call connect() first: from then on Node buffers writes until the socket is connected. ' +
    "Dial if socket.pending && !socket.connecting. Do not go by readyState, which is 'open' for a socket that never dialled.",
  hears: ['wrote', 'closed'],

  create(report) {
    /** A corked socket may still be dialled in time, so these writes are judged by their outcome. */
    const held = new WeakMap<Connection, { bytes: number; stack: Stack }>();

    function lost(socket: Connection, bytes: number, culprit: Culprit, stack: () => Stack): void {
      const pipe = socket.pipes?.findLast((link) => link.partnerIs === 'source');
      report({
        socket,
        culprit: culprit ?? (pipe ? blamePipe(pipe) : (nearestOwn(socket.origin ?? []) ?? null)),
        describe: () => ({
          message: `A write of ${plural(bytes, 'byte')} to a socket on which connect() was never called. The data is lost.`,
          event: `write, ${plural(bytes, 'byte')}`,
          stacks: [
            ['written at', stack()],
            ['piped at', pipe?.origin],
            ['given to the request sent at', socket.origin],
          ],
          details: { bytes },
        }),
      });
    }

    return {
      wrote(socket, write) {
        if ('of' in write) return;
        const { method, bytes, doomed, caller } = write;
        if (!socket.neverDialled) return;
        if (doomed) return lost(socket, bytes, blameCall(socket, method, caller), () => socket.stackOf(method));
        const stack = socket.hasHandle || held.has(socket) ? null : stackFromReserve();
        if (stack) held.set(socket, { bytes, stack });
      },

      closed(socket, { code }) {
        const write = code === 'ERR_SOCKET_CLOSED' && socket.neverDialled ? held.get(socket) : undefined;
        if (write) lost(socket, write.bytes, firstOutsideNode(write.stack) ?? null, () => write.stack);
      },
    };
  },
};
