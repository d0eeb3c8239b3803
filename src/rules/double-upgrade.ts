import { budget } from '../stacks/budget';
import { nearestOwn } from '../stacks/frame';
import { openedAt } from './shared/blame';
import type { Rule } from './rule';

export const doubleUpgrade: Rule = {
  id: 'double-upgrade',
  severity: 'error',
  summary: 'Two handlers answer one upgrade on the same socket.',
  hint:
    "Every 'upgrade' listener gets every upgrade, whatever its path or router. Have one listener choose a handler by req.url: " +
    'with ws, create each server with { noServer: true } and call its handleUpgrade(). Give each proxy its own path filter.',
  hears: ['misframed'],

  create: (report) => ({
    misframed(socket, fault) {
      if (fault.kind !== 'upgrade') return;
      const { first, second } = fault;
      if (!first.stack) budget.upgrade.focus();
      // A package that answers by itself was put on the server by the program.
      const attached = second.stack && (second.listener ?? second.stack);
      report({
        socket,
        culprit: attached ? { own: second.stack, otherwise: nearestOwn(attached) ?? null } : 'unknown',
        describe: () => ({
          message:
            `An upgrade had been answered with ${first.status} when a second handler ` +
            `${second.status === null ? 'took the same socket' : `answered it with ${second.status}`}.` +
            (first.status === 101 && second.status !== null ? ' The client reads that answer as data, and fails.' : ''),
          event: 'upgrade answered again',
          stacks: [
            ['answered again at', second.stack],
            ['the second handler was attached at', second.listener],
            ['first answered at', first.stack],
            openedAt(socket),
          ],
          details: { statuses: [first.status, second.status] },
        }),
      });
    },
  }),
};
