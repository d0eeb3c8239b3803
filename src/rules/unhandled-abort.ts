import { MOMENT_MS } from '../model/clock';
import type { CutBody } from '../model/misframing';
import type { Connection } from '../model/records';
import { budget } from '../stacks/budget';
import { firstOutsideNode, nearestOwn } from '../stacks/frame';
import { drop } from '../support/health';
import { redactMethod, redactPath } from '../support/redact';
import { OWNERSHIP_FAULTS, type Rule } from './rule';
import type { Culprit } from './violation';

/** The time that the program gets to clean up by some way that we do not see. */
const GRACE_MS = 1000;
const UNHEARD =
  "Node tells only the response of this, and only if it has a listener: the request gets no 'error', and 'end' never comes.";

export const unhandledAbort: Rule = {
  id: 'unhandled-abort',
  severity: 'warning',
  summary: 'A response is cut off mid-body, and its reader is never told.',
  hint: `${UNHEARD} Add res.on('error', ...), or read it with stream.pipeline() or for await.`,
  hiddenBy: [...OWNERSHIP_FAULTS, 'unconsumed-response', 'orphaned-pipe'],
  hears: ['serverClosing', 'misframed'],

  create(report, engine) {
    const { clock } = engine;
    let serverClosedAt = -Infinity;

    function judge(socket: Connection, cut: CutBody, cutAt: number): void {
      // A script that runs out of work right after the cut has ended because of it, unless it was shutting down anyway.
      const endedByCut = clock.isRunOver && cutAt - serverClosedAt > MOMENT_MS;
      // Otherwise a cut that is so young when the run ends may be part of its teardown.
      if (clock.isLastSweep && clock.now() - cutAt < MOMENT_MS && !endedByCut) return;
      const waiter = cut.waiter();
      if (!waiter) return;
      report({
        socket,
        culprit: blame(cut),
        describe() {
          const request = `${redactMethod(cut.method)} ${redactPath(cut.path)}`;
          const isUpload = cut.status === null;
          const left = isUpload
            ? 'The file that it is piped to stays open.'
            : waiter === 'pipe'
              ? 'The stream that it is piped to will never finish.'
              : "Its listener for 'end' will never be called.";
          return {
            message: isUpload
              ? `The client cut off the body of ${request}. ${left}`
              : `The server cut off the ${cut.status} response to ${request} mid-body, and its reader was not told. ${left}`,
            event: 'reader still waiting',
            hint: isUpload
              ? 'pipe() passes on no abort. Use stream.pipeline(req, file, callback), which closes the file.'
              : isReadByPackage(cut)
                ? `${UNHEARD} A package reads it here: if it hands you the response of node:http, add res.on('error', ...). Otherwise upgrade it, and until then race the call against a deadline.`
                : undefined,
            stacks: [
              ['read at', cut.reader],
              [`${request}, sent at`, cut.origin],
            ],
            details: { status: cut.status, waiter },
          };
        },
      });
    }

    return {
      serverClosing: () => void (serverClosedAt = clock.now()),
      misframed(socket, cut) {
        if (cut.kind !== 'cut') return;
        if (!cut.reader) budget.reader.focus();
        const cutAt = clock.now();
        if (!clock.after(Math.min(clock.patienceMs, GRACE_MS), () => judge(socket, cut, cutAt))) drop('checks');
      },
    };
  },
};

function isReadByPackage({ reader }: CutBody): boolean {
  return reader !== null && firstOutsideNode(reader)?.author === 'package';
}

/** A library's reader of the program's request is the program's to mend, by an option or an upgrade. */
function blame({ reader, origin }: CutBody): Culprit {
  const frames = [reader, origin].flatMap((stack) => (stack && nearestOwn(stack)) ?? []);
  return { own: frames, otherwise: frames[0] ?? (reader || origin ? null : 'unsampled') };
}
