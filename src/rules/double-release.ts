import { blameRequest, sentAt } from './shared/blame';
import { driverDoubleRelease } from './shared/driver-misuse';
import { OWNERSHIP_FAULTS, type Rule } from './rule';

const NODE_BUG = { issue: 'https://github.com/nodejs/node/issues/60001', fixedIn: ['22.22.3', '24.15.0', '26.0.0'] };

export const doubleRelease: Rule = {
  id: 'double-release',
  severity: 'error',
  summary: 'A socket is given back to its pool twice.',
  hint: "Let Node release the socket when the response ends. Do not emit 'free' on it yourself.",
  hiddenBy: OWNERSHIP_FAULTS,
  hears: ['releasedAgain'],

  create: (report) => ({
    releasedAgain(release) {
      if (release.of === 'borrow') return driverDoubleRelease(report, release);
      const { socket, by, bothByNode, stack } = release;
      const { owner } = socket;
      report({
        socket,
        culprit: blameRequest(by),
        describe: () => ({
          message: `${by.label()} released its socket a second time, while ${
            owner ? `${owner.label()} owns it` : 'it is idle in the pool'
          }.`,
          event: `released again by ${by.label(false)}`,
          by,
          stacks: [
            sentAt(by, 'released twice by '),
            ['released again at', stack],
            ...(owner ? [sentAt(owner, 'now owned by ')] : []),
          ],
          ...(bothByNode && {
            nodeBug: NODE_BUG,
            hint:
              "This is a bug in Node: it frees the socket twice when a response ends before its request's 'finish'. " +
              `Upgrade to ${NODE_BUG.fixedIn.join(', ')} or later. Until then, end this request before its ` +
              'response can arrive, or send it with agent: false.',
          }),
        }),
      });
    },
  }),
};
