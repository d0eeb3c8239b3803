import type { Close } from '../model/close';
import type { ClientExchange, Upload } from '../model/exchange';
import type { Connection } from '../model/records';
import { OWNERSHIP_FAULTS, type Rule } from './rule';
import { blameRequest, sentAt } from './shared/blame';
import { conflicts, howItClosed, LARGE_BODY_BYTES, metStaleSocket } from './shared/evidence';
import { FailedRequests } from './shared/failed-requests';
import type { Violation } from './violation';

/** One or two may be a token that has expired, and is renewed for the retry. */
const REFUSALS = 3;
/** Without a status it may be a restart or a weak link, which resumable uploads are made for. */
const SILENT_CLOSES = 5;

const CHECK = "Check the server's size limit and the request's credentials.";
const EXPECT =
  "send Expect: 100-continue, and write the body on 'continue' or after a second without an answer. " +
  'If a response comes first, read it and destroy the request.';
const ASK_FIRST =
  'ask first with a HEAD request and the same credentials, and stop at a 401 or 403. fetch and undici refuse an Expect header.';

export const uploadInterrupted: Rule = {
  id: 'upload-interrupted',
  severity: 'warning',
  summary: 'A request fails because the server answered or closed while the body was being sent.',
  hint: `${CHECK} To get a refusal as a status with http or http2, ${EXPECT} Otherwise ${ASK_FIRST}`,
  hiddenBy: OWNERSHIP_FAULTS,
  hears: ['leaseFailed'],

  create(report, engine) {
    const failures = new FailedRequests(report, engine);
    return {
      leaseFailed(socket, exchange, cause) {
        if (!exchange || cause.by !== 'peer') return;
        const upload = socket.stage === 'connecting' ? null : exchange.upload();
        if (!upload || !(upload.pending || cause.whileWriting) || metStaleSocket(socket, exchange, cause)) return;
        const { status, responseComplete } = exchange;
        // With the whole answer in and no error, the request has not failed.
        if (responseComplete && cause.code === null) return;
        // A redirect tells the client to send the body elsewhere.
        if (status >= 300 && status < 400) return;
        const isLarge = (upload.length ?? upload.sent + socket.unsentBytes) >= LARGE_BODY_BYTES;
        // A close under a small body has nothing to do with the body, unless it cuts a refusal short.
        if (!isLarge && (status < 400 || responseComplete)) return;
        failures.judge(
          {
            socket,
            exchange,
            cause: String(status),
            systematicAt: status > 0 ? REFUSALS : SILENT_CLOSES,
            retry: { leastBytes: isLarge ? LARGE_BODY_BYTES : 0 },
          },
          (proof) => interrupted(socket, exchange, upload, cause, proof),
        );
      },
    };
  },
};

function interrupted(
  socket: Connection,
  exchange: ClientExchange,
  upload: Upload,
  cause: Close,
  proof: string,
): Violation {
  const { status } = exchange;
  const { length } = upload;
  const sent = Math.min(upload.sent, length ?? Infinity);
  const reason = status > 0 ? 'The server did not wait for the body.' : 'The server refused the body, or went down.';
  return {
    socket,
    exchange,
    culprit: blameRequest(exchange),
    describe: () => ({
      message:
        `The server ${status > 0 ? `answered ${status} and ` : ''}${howItClosed(cause)} while ${exchange.label()} ` +
        `was sending its body${howMuch(sent, length)}` +
        `${status > 0 ? '' : '; no status arrived'}.${conflicts(exchange)} ${proof}`,
      event: 'upload interrupted',
      hint: `${reason} ${CHECK} To get a refusal as a status, ${exchange.pool?.kind === 'dispatcher' ? ASK_FIRST : EXPECT}`,
      stacks: [sentAt(exchange)],
      details: { bytesSent: sent, length, status: status || null, code: cause.code, rawHeaders: exchange.headers() },
    }),
  };
}

/** Of a write that has failed, the system does not tell how much had gone out. */
function howMuch(sent: number, length: number | null): string {
  if (sent === length) return ` of ${length} bytes`;
  return `, after at most ${sent}${length === null ? '' : ` of ${length}`} bytes`;
}
