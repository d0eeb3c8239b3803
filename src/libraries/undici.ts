// undici's dispatchers, as clients that close for good. probes/undici/ follows their requests.
import { CLOSE_LAST, hookClosedCalls } from '../probes/drivers/closed-clients';
import type { Library } from '../probes/drivers/library';

export const undici: Library = {
  name: 'undici',
  classes: [
    {
      methods: ['dispatch', 'pipeline', 'upgrade', 'close'],
      overrides: true,
      hook: (probe, prototype) =>
        hookClosedCalls<{ closed?: boolean; destroyed?: boolean }>(probe, prototype, 'dispatch', {
          noun: 'undici dispatcher',
          isClosed: (dispatcher) => dispatcher.closed || dispatcher.destroyed,
          advice: CLOSE_LAST,
        }),
    },
  ],
};
