// ioredis 5.
import { hookClosedCalls, noticeRevival } from '../probes/drivers/closed-clients';
import type { Library } from '../probes/drivers/library';
import type { Probe } from '../probes/hooking/probe';

function hook(probe: Probe, prototype: object): void {
  hookClosedCalls<{ status?: string; stream?: unknown }>(probe, prototype, 'sendCommand', {
    noun: 'ioredis client',
    isClosed: ({ status }) => status === 'end',
    socket: ({ stream }) => stream,
    advice:
      'Let retryStrategy always return a delay, so that it keeps reconnecting, and call quit() only when the process shuts down.',
  });
  probe.before('Driver.connect', prototype, noticeRevival);
}

export const ioredis: Library = {
  name: 'ioredis',
  classes: [{ methods: ['setStatus', 'sendCommand', 'silentEmit', 'connect'], hook }],
};
