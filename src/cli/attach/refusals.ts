// Reasons not to attach that are the same on every system.
import type { Frame } from '../../contract/finding';
import { clip } from '../../support/text';
import { CommandError } from '../errors';
import { isLoopback, nameOf } from './connections';
import type { Flags } from './flags';

const OLDEST_NODE = { major: 20, minor: 6 };

/** The process is this user's Node, so what the kernel knows of its sockets can still be shown. */
export class Unreachable extends CommandError {
  constructor(
    message: string,
    readonly frames: Frame[] = [],
  ) {
    super(message);
  }
}

export function checkVersion(name: string, version: string): void {
  const [major = 0, minor = 0] = version.split('.').map((part) => Number.parseInt(part));
  if (major < OLDEST_NODE.major || (major === OLDEST_NODE.major && minor < OLDEST_NODE.minor)) {
    throw new Unreachable(
      `${name} runs Node ${version}, which is too old: inspect needs ${OLDEST_NODE.major}.${OLDEST_NODE.minor} or later.`,
    );
  }
}

/** For a process whose inspector is not open. */
export function checkFlags(pid: number, { takesSignal, inspector, hidesAddress }: Flags): void {
  const refuse = (reason: string): never => {
    throw new Unreachable(`process ${pid} ${reason}`);
  };
  if (takesSignal) refuse(`runs with ${takesSignal}, so SIGUSR1 would not open its inspector. It was sent nothing.`);
  if (!isLoopback(inspector.address)) refuse(beyondLoopback(nameOf(inspector), 'would'));
  if (hidesAddress)
    refuse('runs with --inspect-publish-uid, so its inspector could be neither reached nor closed again.');
}

export function beyondLoopback(address: string, tense: 'would' | 'did'): string {
  return (
    `${tense === 'would' ? 'would open' : 'opened'} its inspector on ${clip(address)}, beyond loopback, where other machines could run code in it. ` +
    `${tense === 'would' ? 'It was sent nothing' : 'It is closed again'}. Start the process with --inspect-port=127.0.0.1:0.`
  );
}
