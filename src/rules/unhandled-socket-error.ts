import type { Crash } from '../model/events';
import type { Connection } from '../model/records';
import { firstOutsideNode, isOwn, nearestOwn, type Stack } from '../stacks/frame';
import { makerBehind } from '../stacks/makers';
import type { Rule } from './rule';
import { blameOpening, openedAt } from './shared/blame';
import type { Culprit, LabelledStack } from './violation';

type Owner = NonNullable<Crash['owner']>;

export const unhandledSocketError: Rule = {
  id: 'unhandled-socket-error',
  severity: 'error',
  summary: "A socket fails, and nothing handles the 'error' that it or its owner emits.",
  hint: "Add an 'error' listener as soon as you get the socket. Neither try/catch nor pipe() handles this event.",
  hears: ['uncaught'],

  create(report, engine) {
    function onSocket(socket: Connection, code: string): void {
      const { handlerRemoval: removal, wrappedAt } = socket;
      const wrapper = wrappedAt && firstOutsideNode(wrappedAt);
      const pipes = pipedAt(socket);
      const taker = wrapper ?? { own: pipes.map(([frame]) => frame), otherwise: final(blameOpening(socket)) };
      report({
        socket,
        culprit: removal ? (firstOutsideNode(removal) ?? null) : taker,
        describe: () => ({
          message: `A socket emitted ${code === 'Error' ? 'an error' : `the error ${code}`} with no 'error' listener, so it is thrown as an uncaught exception.`,
          event: `error ${code}, unhandled`,
          hint: hintFor(socket, Boolean(wrapper)),
          stacks: [
            ["last 'error' listener removed at", removal],
            ['wrapped in TLS at', wrapper && wrappedAt],
            ...pipes.map((pipe): LabelledStack => ['piped at', pipe]),
            openedAt(socket),
          ],
          details: { code },
        }),
      });
    }

    function onOwner(socket: Connection, code: string, crashed: Owner): void {
      if (engine.reportsOn(socket).includes('unhandled-socket-error')) return;
      const { emitter, origin, borrowedAt, thrownAt } = crashed;
      const made = origin && nearestOwn(origin) ? origin : socket.origin;
      const borrowed = emitter?.includes('Pool') ? null : borrowedAt;
      const candidates: LabelledStack[] = [
        ['borrowed at', borrowed],
        ['made at', made === origin ? origin : null],
        openedAt(socket),
        ['called at', thrownAt],
        ['made at', makerBehind(socket.origin)],
      ];
      const best = candidates.findIndex(([, stack]) => stack?.some(isOwn));
      const blame = (stack: Stack | null | undefined): Culprit => (stack ? (nearestOwn(stack) ?? null) : 'unknown');
      const owner = emitter ?? 'client';
      const named = code === 'Error' ? 'an error' : `the error ${code}`;
      report({
        socket,
        culprit: blame(candidates[best]?.[1] ?? made),
        formerCulprit: blame(made),
        describe: () => ({
          message: `A socket failed, and its ${owner} emitted ${named} with no 'error' listener, so it is thrown as an uncaught exception.`,
          event: `${named}, unhandled on the ${owner}`,
          hint: hintForOwner(socket, owner, crashed),
          stacks: candidates.filter((_, index) => index <= 2 || index === best),
          details: { code, emitter },
        }),
      });
    }

    return { uncaught: (socket, { code, owner }) => (owner ? onOwner(socket, code, owner) : onSocket(socket, code)) };
  },
};

/** A server's `listen()` may be far from the handler that took the socket. A pipe of the program's own is in it. */
function pipedAt({ side, pipes }: Connection): Stack[] {
  if (side === 'client' || !pipes) return [];
  return [...new Set(pipes.flatMap(({ origin }) => (origin?.[0] && isOwn(origin[0]) ? [origin] : [])))];
}

/** The process is about to die, so there is no next occurrence to wait for. */
function final(culprit: Culprit): Culprit {
  return culprit === 'unsampled' ? 'unknown' : culprit;
}

function hintForOwner({ side }: Connection, owner: string, { listenHint }: Owner): string {
  if (side === 'server') {
    return `Add an 'error' listener to each ${owner} first thing when the server hands it to you. One on the server does not cover it.`;
  }
  if (listenHint && !owner.includes('Pool')) return listenHint;
  return /^Client\w+StreamImpl$/.test(owner)
    ? "Add an 'error' listener to each streaming call, on the line after you make it: call.on('error', …). The client has no such event."
    : `Add an 'error' listener to the ${owner} as soon as you get it, and keep it there. Neither try/catch nor a listener on a single call covers it.`;
}

function hintFor({ handlerRemoval, side, requests }: Connection, isWrapper: boolean): string | undefined {
  if (handlerRemoval)
    return "Keep an 'error' listener on the socket until its 'close': errors still come during the teardown.";
  if (isWrapper)
    return "Add an 'error' listener to the TLS socket too. One on the plain socket does not hear its errors.";
  if (side === 'server') {
    return "Add an 'error' listener first thing in the server's 'connection', 'upgrade' or 'connect' handler. The one that pipe() adds does not count.";
  }
  return requests > 0
    ? "Node took its own listener off when the request ended. On the request's 'socket' event, add one to each socket that is not reused (req.reusedSocket)."
    : undefined;
}
