import { duration } from '../support/text';
import { blameOpening, openedAt } from './shared/blame';
import type { Rule } from './rule';

const ADVICE =
  "Set server.keepAliveTimeout above the proxy's idle timeout, so that the proxy closes first: 65_000 for a proxy's 60 s.";

export const keepAliveUnderProxy: Rule = {
  id: 'keep-alive-under-proxy',
  severity: 'warning',
  summary: 'The server closes idle connections sooner than the proxy in front of it, which then answers 502.',
  hint: `${ADVICE} Or lower the proxy's, which in nginx is keepalive_timeout in the upstream block.`,
  hears: ['closed'],

  create: (report) => ({
    closed(socket, { expired }) {
      const { proxy, idle, timeoutMs: idleMs } = socket;
      if (!expired || !idle || !proxy?.server.listening) return;
      const { header } = proxy;
      const keepAliveTimeoutMs = proxy.server.keepAliveTimeout ?? 0;
      report({
        socket,
        culprit: blameOpening(socket),
        describe: () => ({
          message:
            `The server closed a connection that had been idle for ${duration(idleMs)}, and that a proxy (its requests ` +
            `carry ${header}) was keeping for reuse. A request that crosses such a close is lost, and its sender gets a 502.`,
          event: 'closed before the proxy did',
          hint:
            keepAliveTimeoutMs === 0 ? `With a keepAliveTimeout of 0, server.timeout applies. ${ADVICE}` : undefined,
          stacks: [openedAt(socket)],
          details: { idleMs, keepAliveTimeoutMs, header },
        }),
      });
    },
  }),
};
