import { MOMENT_MS } from '../model/clock';
import { loopBlocks } from '../model/event-loop';
import type { WrongLength } from '../model/misframing';
import type { Connection } from '../model/records';
import { budget } from '../stacks/budget';
import { firstOutsideNode, nearestOwn } from '../stacks/frame';
import { redactMethod, redactPath } from '../support/redact';
import { plural } from '../support/text';
import type { ExcuseState } from './engine';
import { OWNERSHIP_FAULTS, type Rule } from './rule';
import { blameOpening, blameSampled } from './shared/blame';
import { closingBeganAt } from './shared/evidence';
import type { Culprit, LabelledStack } from './violation';

const HINT =
  'Set Content-Length to Buffer.byteLength() of the bytes that you send, or leave it out and Node frames the body. ' +
  'Drop the header when you pass on a body that you have changed or decompressed. To give up on a body, destroy() the message.';

const EMPTY_REQUEST_HINT =
  'If this passes on a request, something has read its body before, such as a body parser: put the proxy in front of the parser, ' +
  'or write the body again with its new length. If no body is meant, leave Content-Length out.';

export const shortBody: Rule = {
  id: 'short-body',
  severity: 'error',
  summary: 'A message ends short of its Content-Length, and the peer waits for the rest.',
  hint: HINT,
  hiddenBy: OWNERSHIP_FAULTS,
  hears: ['misframed'],

  create(report, engine) {
    function judge(socket: Connection, body: WrongLength): void {
      const { declared, sent } = body;
      const isResponse = socket.side === 'server';
      report({
        socket,
        culprit: blameBody(socket, body),
        describe() {
          const request = `${redactMethod(body.method)} ${redactPath(body.path)}`;
          return {
            message:
              `${isResponse ? 'The response to' : 'The request'} ${request} declared a Content-Length of ${declared}, ` +
              `and was ended after ${plural(sent, 'byte')}. The ${isResponse ? 'client' : 'server'} waits for the rest, ` +
              'or takes it from the next message.',
            event: `body ${plural(declared - sent, 'byte')} short`,
            hint: !isResponse && sent === 0 ? EMPTY_REQUEST_HINT : undefined,
            stacks: bodyStacks(socket, body),
            details: { declaredBytes: declared, sentBytes: sent },
          };
        },
      });
    }

    return {
      misframed(socket, body) {
        if (body.kind !== 'length' || body.sent > body.declared) return;
        const endedAt = engine.clock.now();
        const check = (): ExcuseState => (wasAborted(socket, endedAt, engine.clock.now()) ? 'came' : 'missing');
        engine.awaitExcuse({ withinMs: MOMENT_MS, check }, () => judge(socket, body));
      },
    };
  },
};

/** To close the connection right after is a way to abort a message. The sweep that asks may come a second later. */
function wasAborted(socket: Connection, endedAt: number, now: number): boolean {
  if (!socket.closedByUs && socket.errorCode !== 'ABORT_ERR') return false;
  const closedAt = closingBeganAt(socket, now) ?? endedAt;
  return closedAt - endedAt - loopBlocks.within(endedAt, closedAt) <= MOMENT_MS;
}

export function blameBody(socket: Connection, body: WrongLength): Culprit {
  return socket.side === 'server' ? blameResponse(socket, body) : blameSender(body);
}

export function bodyStacks({ side }: Connection, { method, path, origin, pipe }: WrongLength): LabelledStack[] {
  return [
    [side === 'server' ? 'ended at' : `${redactMethod(method)} ${redactPath(path)}, sent at`, origin],
    ['piped at', pipe],
  ];
}

/** A pipe ends the response from a stack that shows none of the program. */
function blameResponse(socket: Connection, { origin, pipe }: WrongLength): Culprit {
  const frames = [pipe, origin].flatMap((stack) => (stack && nearestOwn(stack)) ?? []);
  return { own: frames, otherwise: frames[0] ?? blameOpening(socket) };
}

/** A proxy pipes a client's request on by itself, so no caller of the program's is to be looked for. */
function blameSender({ origin, pipe }: WrongLength): Culprit {
  const proxy = pipe && firstOutsideNode(pipe);
  return proxy ? { own: origin, otherwise: proxy } : blameSampled(origin, budget.request, nearestOwn);
}
