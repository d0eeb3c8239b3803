// Who is ending our connections, and when?
import type { Builder } from '@grafana/grafana-foundation-sdk/cog';
import type { Panel } from '@grafana/grafana-foundation-sdk/dashboard';
import { LABEL, METRIC } from '../metrics';
import { counterGraph } from './kinds';

export function failurePanels(): Builder<Panel>[] {
  return [
    counterGraph({
      title: 'Who ended it, and in which phase',
      description:
        'Connections and requests that ended badly in the rate interval before each point. ' +
        '"peer answer" on a client is a socket hang up, and "timeout queue" a full pool.',
      width: 12,
      counter: METRIC.failures,
      labels: [LABEL.side, LABEL.by, LABEL.phase],
      rules: ['silent-peer', 'unanswered-request'],
    }),
    counterGraph({
      title: 'Failures by peer and code',
      description:
        'The same, by the server that was dialled and the code of the error. socket-tracer inspect names the lines.',
      width: 12,
      counter: METRIC.failures,
      labels: [LABEL.side, LABEL.address, LABEL.port, LABEL.errorType],
    }),
  ];
}
