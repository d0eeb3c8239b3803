// The failure that people read: what happened in the first line, what to look at in the second, and then the line.
import type { Failure } from '../contract/failure';
import { plural, printable } from '../support/text';
import { painter } from './colour';
import { formatFrame, wrap, type Style } from './pretty';

/** In place of an error's code. */
const ENDINGS: Record<Failure['by'], string> = {
  peer: 'Closed by the peer',
  program: 'Closed by the program',
  timeout: 'Timeout',
  protocol: 'Protocol error',
  system: 'System error',
  nobody: 'Still waiting',
};

const NO_LINE =
  'No line of the program is known. A repeat may show it, and SOCKET_TRACER_STACKS=async does at once, but slows the program down.';

export function formatFailure(failure: Failure, { colour, cwd }: Style): string {
  const paint = painter(colour);
  const lines = [
    ...wrap(failure.message),
    ...wrap(failure.hint).map((line) => paint('green', line)),
    ...placesOf(failure, cwd).map((line) => paint('cyan', line)),
    ...(failure.side === 'client' && !failure.at && !failure.endedAt
      ? wrap(NO_LINE).map((line) => paint('dim', line))
      : []),
  ];
  return `${paint('bold', headlineOf(failure) + timesOf(failure))}\n${lines.map((line) => `  ${line}\n`).join('')}`;
}

/** Such as `ECONNRESET on GET /rates to rates.internal:443`. */
export function headlineOf({ side, peer, request, code, phase, by }: Failure): string {
  // `Error` is the name of an error that has no code.
  const ending = code !== null && code !== 'Error' ? `${code} on` : `${ENDINGS[by] ?? by}:`;
  const subject = request ?? (phase === 'listen' ? 'listen()' : 'a connection');
  const place = peer === null ? '' : ` ${side === 'client' ? 'to' : phase === 'listen' ? 'at' : 'accepted on'} ${peer}`;
  return printable(`${ending} ${subject}${place}`);
}

export function timesOf({ count, by }: Failure): string {
  return count > 1 ? `, ${by === 'nobody' ? `${count} of them` : plural(count, 'time')}` : '';
}

/** Such as `sent at src/rates.ts:41:3`. */
export function placesOf({ side, request, phase, by, at, endedAt }: Failure, cwd: string): string[] {
  const began = side === 'server' ? 'server started' : request ? 'sent' : phase === 'queue' ? 'asked for' : 'opened';
  const ended = by === 'timeout' ? 'timeout' : by === 'peer' ? 'closed on the server' : 'ended';
  return [
    ...(at ? [`${began} at ${formatFrame(at, cwd)}`] : []),
    ...(endedAt ? [`${ended} at ${formatFrame(endedAt, cwd)}`] : []),
  ];
}
