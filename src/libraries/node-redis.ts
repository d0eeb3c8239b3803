// node-redis, which npm has as redis and @redis/client.
import { noticeClosedCall, noticeRevival } from '../probes/drivers/closed-clients';
import type { Library } from '../probes/drivers/library';
import type { Probe } from '../probes/hooking/probe';

interface Client {
  isOpen?: boolean;
  /** The one that has the connection, from which clients with other options are derived. */
  _self?: Client;
}

const CLOSED_CLIENT = {
  noun: 'node-redis client',
  advice:
    'Call connect() once at the start, let reconnectStrategy always return a delay, and close the client only when ' +
    'the process shuts down.',
};

function hookClient(probe: Probe, prototype: object): void {
  probe.before('Driver.sendCommand', prototype, (client: Client) => {
    if (client.isOpen === false) noticeClosedCall(client._self ?? client, CLOSED_CLIENT);
  });
  probe.before('Driver.connect', prototype, (client: Client) => noticeRevival(client._self ?? client));
}

export const nodeRedis: Library = {
  name: 'node-redis',
  classes: [{ methods: ['_executePipeline', 'sendCommand', '_executeMulti', 'connect'], hook: hookClient }],
};
