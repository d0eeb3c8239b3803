// Tells `socket-tracer run` that a thread is traced, and later that it was checked. Silence alone could mean either.
import { subscribe } from 'node:diagnostics_channel';
import { appendFileSync, constants, openSync } from 'node:fs';
import { RUN_VARIABLE, type RunNews, type RunLogEntry, type RunSetup } from '../contract/run-log';
import { openSockets } from '../model/registry';
import { RealDate } from '../support/clock';
import { usingFile } from '../support/descriptors';
import { threadId, threads } from '../support/threads';
import type { Env } from './settings';

const NEW_SOCKET_CHANNELS = ['net.client.socket', 'net.server.socket'];

export class RunReceipt {
  private state: RunLogEntry['state'] | null = null;
  private wasChecked = false;
  private sockets = 0;
  private readonly startedAt = RealDate.now();

  static ifUnderRun(env: Env): RunReceipt | null {
    try {
      return env[RUN_VARIABLE] ? new RunReceipt(JSON.parse(env[RUN_VARIABLE]) as RunSetup) : null;
    } catch {
      return null;
    }
  }

  private constructor(private readonly setup: RunSetup) {
    // Pools end their threads by force as a matter of routine, so a thread counts only once it has a socket.
    if (threads().isMainThread) this.running();
    for (const name of NEW_SOCKET_CHANNELS) subscribe(name, this.noticeSocket);
  }

  /** There is nothing to check until a socket is opened. */
  idle(): void {
    if (this.state !== null) this.note('checked');
  }

  /** Not every way to open a socket has a channel. */
  tick(): void {
    if (!this.wasChecked && openSockets.size > 0) this.running();
  }

  checked(hasAllFindings: (file: string) => boolean): void {
    this.wasChecked = true;
    if (!hasAllFindings(this.setup.findings)) this.note('diverted');
    else if (this.state !== null) this.note('checked');
  }

  tell(news: RunNews): void {
    const thread = `${process.pid} ${threadId()} ${this.startedAt}`;
    if (this.setup.news) append(this.setup.news, { thread, ...news });
  }

  /** tsx dials its parent from each thread, in vain if it was loaded by --import. That leaves nothing to check. */
  dialFailed(): void {
    if (!threads().isMainThread && this.sockets === 1) this.idle();
  }

  private readonly noticeSocket = (): void => {
    this.sockets++;
    this.running();
  };

  private readonly running = (): void => this.note('running');

  private note(state: RunLogEntry['state']): void {
    if (state === this.state) return;
    this.state = state;
    const { pid, argv } = process;
    const { startedAt } = this;
    const entry: RunLogEntry = { pid, threadId: threadId(), startedAt, script: argv[1] ?? '', state };
    append(this.setup.log, entry);
  }
}

function append(file: string, record: object): void {
  const { O_WRONLY, O_APPEND, O_NONBLOCK } = constants;
  try {
    usingFile(
      () => openSync(file, O_WRONLY | O_APPEND | O_NONBLOCK),
      (fd) => appendFileSync(fd, `${JSON.stringify(record)}\n`),
    );
  } catch {
    // The run is over, or the log is out of reach. Either way `run` does not take this thread for checked.
  }
}
