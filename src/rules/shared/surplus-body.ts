// What unsolicited-data says on the sender's side: we have sent more than we announced.
import type { WrongLength } from '../../model/misframing';
import type { Connection } from '../../model/records';
import { redactMethod, redactPath } from '../../support/redact';
import { plural } from '../../support/text';
import { blameBody, bodyStacks } from '../short-body';
import type { Violation } from '../violation';

export function surplusBody(socket: Connection, body: WrongLength): Violation {
  const { declared, sent } = body;
  const isResponse = socket.side === 'server';
  return {
    socket,
    culprit: blameBody(socket, body),
    describe: () => ({
      message:
        `${isResponse ? 'The response to' : 'The request'} ${redactMethod(body.method)} ${redactPath(body.path)} ` +
        `declared a Content-Length of ${declared}, and sent ${plural(sent, 'byte')}. ` +
        `The ${isResponse ? 'client' : 'server'} cuts the body short, and takes the rest for the next message.`,
      event: `body ${plural(sent - declared, 'byte')} too long`,
      hint:
        'Set Content-Length to Buffer.byteLength() of the bytes that you send, or leave it out and Node frames the body. ' +
        'Drop the header when you pass on a body that you have changed or decompressed.',
      stacks: bodyStacks(socket, body),
      details: { declaredBytes: declared, sentBytes: sent },
    }),
  };
}
