// A finding or a failure as an Error, for tools that take nothing else.
import type { Failure } from '../contract/failure';
import type { Finding, Frame } from '../contract/finding';
import { printable } from '../support/text';
import { headlineOf } from './pretty-failure';

/** Its stack begins at the line at fault, so that Sentry and its like group by that line and show its source. */
export function toError(answer: Finding | Failure): Error {
  const given = answer as Partial<Record<keyof Finding | keyof Failure, unknown>> | null | undefined;
  if (given?.type === 'failure') {
    const failure = answer as Failure;
    const { message, hint, code, by, phase, count, at, endedAt } = failure;
    return errorOf('SocketFailure', `${headlineOf(failure)}. ${message}`, [at, endedAt], {
      code,
      by,
      phase,
      hint,
      count,
    });
  }
  if (typeof given?.rule !== 'string' || !Array.isArray(given.stacks)) {
    throw new TypeError(
      'toError() takes a finding or a failure. explain() gives null for an error that it does not know.',
    );
  }
  const { rule, message, hint, severity, fingerprint, count, culprit, stacks } = answer as Finding;
  const isCulprit = ({ file, line, column }: Frame): boolean =>
    file === culprit?.file && line === culprit.line && column === culprit.column;
  const frames =
    (stacks.find((stack) => stack.frames.some(isCulprit)) ?? (culprit ? undefined : stacks[0]))?.frames ?? [];
  const callers = frames.slice(frames.findIndex(isCulprit) + 1);
  return errorOf('SocketFinding', `${rule}: ${message}`, [culprit, ...callers], {
    code: rule,
    severity,
    hint,
    fingerprint,
    count,
  });
}

function errorOf(name: string, text: string, frames: (Frame | null)[], fields: object): Error {
  const error = new Error(printable(text));
  const lines = frames.flatMap((frame) => {
    const place = frame && `${frame.file}:${frame.line}:${frame.column}`;
    return place ? `    at ${printable(frame.function ? `${frame.function} (${place})` : place)}` : [];
  });
  const hidden = { writable: true, configurable: true };
  Object.defineProperties(error, {
    name: { ...hidden, value: name },
    stack: { ...hidden, value: [`${name}: ${error.message}`, ...lines].join('\n') },
  });
  return Object.assign(error, fields);
}
