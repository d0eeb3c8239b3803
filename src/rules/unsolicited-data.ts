import type { StrayBytes, WrongLength } from '../model/misframing';
import type { Connection, Exchange } from '../model/records';
import { drop } from '../support/health';
import { plural } from '../support/text';
import { OWNERSHIP_FAULTS, type Rule } from './rule';
import { blameRequest, sentAt } from './shared/blame';
import { headerLines } from './shared/evidence';
import { surplusBody } from './shared/surplus-body';
import { isUnframed, unframedBody } from './shared/unframed-body';

/** Within this time a response of our own server has reached a client of this thread. */
const MEETING_MS = 200;

export const unsolicitedData: Rule = {
  id: 'unsolicited-data',
  severity: 'warning',
  summary: 'An HTTP connection carries bytes that are part of no request or response.',
  hint:
    'The server sends more than its response announces. Check that its Content-Length counts bytes and not characters, ' +
    'and that it answers each request once. Until then, use a new connection for each request, which spares the next one.',
  hiddenBy: [...OWNERSHIP_FAULTS, 'unsolicited-data'],
  hears: ['misframed'],

  create(report, { clock }) {
    /** Our own servers' responses whose surplus a client of this thread may be about to meet. That is one fault. */
    const unmet = new Set<WrongLength>();

    function meet({ method, path }: Exchange): WrongLength | undefined {
      const body = [...unmet].find((sent) => sent.method === method && sent.path === path);
      if (body) unmet.delete(body);
      return body;
    }

    function sentSurplus(socket: Connection, body: WrongLength): void {
      if (socket.side === 'client') return report(surplusBody(socket, body));
      if (clock.after(MEETING_MS, () => unmet.delete(body) && report(surplusBody(socket, body)))) unmet.add(body);
      else drop('checks');
    }

    function gotSurplus(socket: Connection, { after, bytes }: StrayBytes): void {
      if (isUnframed(after)) return report(unframedBody(socket, after, 'sent a second answer'));
      const sent = meet(after);
      report({
        socket,
        exchange: after,
        culprit: blameRequest(after),
        describe() {
          const length = headerLines(after, 'content-length')[0];
          const bodiless = after.method === 'HEAD' || after.status === 204 || after.status === 304;
          return {
            message:
              `${bytes === null ? 'More bytes' : plural(bytes, 'byte')} arrived after the end of the ${after.status} ` +
              `response to ${after.label()}${length ? `, which said "${length}"` : ''}.`,
            event: 'unsolicited data',
            hint: bodiless
              ? 'A response to HEAD, a 204 and a 304 have no body. Have the server send none. Until then, use a new connection for each request, which spares the next one.'
              : undefined,
            stacks: [
              sentAt(after, 'the last request was '),
              ['the response was ended at', sent?.origin],
              ['the response was piped at', sent?.pipe],
            ],
            details: { bytes, status: after.status, rawHeaders: after.headers() },
          };
        },
      });
    }

    return {
      misframed(socket, fault) {
        if (fault.kind === 'stray') gotSurplus(socket, fault);
        else if (fault.kind === 'length' && fault.sent > fault.declared) sentSurplus(socket, fault);
      },
    };
  },
};
