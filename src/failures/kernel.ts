// Asks Linux whether it is still retransmitting on sockets that wait. Its table lists every socket of the machine, so it
// is read off the event loop, in pieces and only so far.
import { close, open, read } from 'node:fs';
import { portOf } from '../model/peer';
import type { Connection } from '../model/records';
import { Part } from '../support/health';

const TABLES = ['/proc/self/net/tcp', '/proc/self/net/tcp6'];
const PIECE_BYTES = 16 << 10;
/** About 25,000 sockets. */
const MAX_BYTES = 4 << 20;
/** In the column `tr`. A probe of a closed window has another timer: that peer is there, and does not read. */
const RETRANSMIT_TIMER = '01';

const part = new Part("the kernel's table of sockets");
let unacknowledged = new WeakSet<Connection>();
let isReading = false;

/** As of the latest `askKernel()`. */
export function isUnacknowledged(socket: Connection): boolean {
  return unacknowledged.has(socket);
}

export function askKernel(sockets: readonly Connection[]): void {
  const wanted = new Map(
    sockets.filter(({ transport }) => transport === 'tcp').map((socket) => [portsOf(socket), socket]),
  );
  if (process.platform !== 'linux' || isReading || wanted.size === 0) return;
  isReading = true;
  const found = new WeakSet<Connection>();
  const visit = (line: string): void => {
    const [, local = '', remote = '', , , timer = '', retransmits = ''] = line.trim().split(/ +/);
    const socket = wanted.get([local, remote].map((end) => parseInt(portOf(end), 16)).join());
    if (socket && timer.startsWith(RETRANSMIT_TIMER) && parseInt(retransmits, 16) > 0) found.add(socket);
  };
  const readNext = ([table, ...rest]: string[]): void => {
    if (table) return readLines(table, visit, () => readNext(rest));
    unacknowledged = found;
    isReading = false;
  };
  readNext(TABLES);
}

function portsOf(socket: Connection): string {
  const { local, remote } = socket.addresses();
  return [local, remote].map(portOf).join();
}

function readLines(path: string, visit: (line: string) => void, done: () => void): void {
  const piece = Buffer.allocUnsafe(PIECE_BYTES);
  const readOn = (fd: number, rest: string, total: number): void =>
    read(fd, piece, 0, PIECE_BYTES, null, (error, length) => {
      if (error || length === 0 || total > MAX_BYTES) return close(fd, done);
      const lines = (rest + piece.toString('latin1', 0, length)).split('\n');
      const unfinished = lines.pop() ?? '';
      part.attempt(() => lines.forEach(visit));
      readOn(fd, unfinished, total + length);
    });
  try {
    open(path, 'r', (error, fd) => (error ? done() : readOn(fd, '', 0)));
  } catch {
    // The permission model forbids it.
    done();
  }
}
