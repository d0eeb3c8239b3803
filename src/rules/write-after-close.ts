import type { Connection } from '../model/records';
import { isOutsideNode, type CodeFrame } from '../stacks/frame';
import { plural } from '../support/text';
import type { Rule } from './rule';
import { blamePipe, openedAt } from './shared/blame';
import { closedResponses } from './shared/closed-responses';

/** A package's first late write to each socket, in the latest tick that had one. */
const firstWrites = new WeakMap<Connection, { tick: number; caller: CodeFrame }>();

/** A write's callback is Node's way to learn of a close. One who is told this often is not listening. */
const TIMES_TOLD = 2;
const told = new WeakMap<Connection, { tick: number; times: number }>();

export const writeAfterClose: Rule = {
  id: 'write-after-close',
  severity: 'error',
  summary: 'Data is written to a socket that the program has ended, or that has closed.',
  hint: "Forget the socket on 'close', not only on 'error', and check socket.writable before a write that may come late.",

  hiddenBy: ['double-upgrade'],
  hears: ['usedAfterEnd', 'wrote'],

  create: (report, engine) => ({
    ...closedResponses(report, engine),

    wrote(socket, write) {
      if ('of' in write) return;
      const { method, bytes, caller, hasCallback } = write;
      const { stage, closedByUs } = socket;
      const ended = closedByUs && (stage === 'closing' || stage === 'closed');
      // A goodbye through end() to a peer that has left is teardown, and no lost data.
      const announced = stage === 'closed' && method === 'write';
      if (!(ended || announced) || socket.neverDialled) return;
      // A package's goodbye after its own timeout is beside the point. If work was cut short, a failure tells of that.
      const hasTimedOut = socket.badEnd?.by === 'timeout' || (socket.close?.expired && socket.emitting === 'timeout');
      const isToldOtherwise = (hasCallback && socket.destroyed) || (hasTimedOut && caller?.author === 'package');
      if (isToldOtherwise && !keepsWriting(socket, engine.clock.tick())) return;

      const canBePiped = !isOutsideNode(caller) && ended && !socket.destroyed && socket.requests === 0;
      const pipe = canBePiped ? socket.pipes?.findLast((link) => link.partnerIs === 'source') : undefined;
      const culprit = pipe ? blamePipe(pipe) : isOutsideNode(caller) && caller;
      if (culprit === false || (caller?.author === 'package' && continuesMessage(socket, caller, engine.clock.tick())))
        return;
      report({
        socket,
        culprit,
        describe: () => ({
          message: `${method}() on a socket that ${
            ended ? `this program has ${socket.destroyed ? 'closed' : 'ended'}` : "has emitted 'close'"
          }. The data is lost.`,
          event: `${method}, ${plural(bytes, 'byte')}`,
          hint: pipe
            ? 'Unpipe the source before the socket is ended. With several sources, pipe each with { end: false }.'
            : ended
              ? 'Make all writes before end() or destroy(), or check socket.writable before a write that may come late.'
              : undefined,
          stacks: [pipe ? ['piped at', pipe.origin] : ['written at', socket.stackOf(method)], openedAt(socket)],
        }),
      });
    },
  }),
};

function keepsWriting(socket: Connection, tick: number): boolean {
  const before = told.get(socket) ?? { tick: -1, times: -1 };
  const latest = { tick, times: before.tick === tick ? before.times : before.times + 1 };
  told.set(socket, latest);
  return latest.times >= TIMES_TOLD;
}

/** A package's encoder writes one message in pieces, from several lines. That is one fault, not one for each line. */
function continuesMessage(socket: Connection, caller: CodeFrame, tick: number): boolean {
  const first = firstWrites.get(socket);
  if (first?.tick === tick) return first.caller.file === caller.file && first.caller.line !== caller.line;
  firstWrites.set(socket, { tick, caller });
  return false;
}
