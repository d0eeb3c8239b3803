// What unread-request-body says of a request that has no answer yet: its body is piped to a stream that takes no more.
import { ServerExchange } from '../../model/exchange';
import type { Connection } from '../../model/records';
import { budget } from '../../stacks/budget';
import { nearestOwn } from '../../stacks/frame';
import type { Engine } from '../engine';
import type { Report } from '../violation';
import { blameSampled } from './blame';
import { BlockedWriters } from './blocked-writers';

const HINT =
  'A parser moves only while all that it gives out is read. With busboy, read or resume() every file, ' +
  'also one that you skip or reject. A Writable or a Transform must call its callback on every path.';

/** Returns what the sweep does with a socket. */
export function stuckUploads(report: Report, engine: Engine): (socket: Connection) => void {
  const { clock } = engine;
  const writers = new BlockedWriters(clock);
  /** The uploads that have stood still for a patience. */
  const stopped = new WeakSet<Connection>();
  /** How often an upload has gone on after a long stop. Then uploads take turns, and the others' time starts anew. */
  let turns = 0;

  return (socket) => {
    if (stopped.has(socket) && engine.stillFor(socket, socket.bytesRead) === 0) {
      stopped.delete(socket);
      turns++;
    }
    const exchange = socket.owner;
    if (!(exchange instanceof ServerExchange) || exchange.earlyAnswer || !exchange.bodyPending) return;
    const { sink } = exchange;
    if (sink?.state() !== 'live') return;
    if (!exchange.backedUp || sink.leadsToConnection()) return;
    // What ends the run has cut this upload short, and it may have been about to move.
    if (clock.isRunOver) return;
    if (engine.stillFor(socket, socket.bytesRead) >= clock.patienceMs) stopped.add(socket);
    const ms = engine.stalled(exchange, `${socket.bytesRead} ${sink.progress()} ${turns}`, clock.longPatienceMs);
    if (ms === null) return;
    if (writers.mayHoldUp(exchange)) return engine.forget(exchange);
    report({
      socket,
      exchange,
      culprit: blameSampled(sink.origin, budget.pipe, nearestOwn),
      describe: () => ({
        message:
          `The body of ${exchange.label()} is piped to a stream that has taken nothing ${engine.howLong(ms)}. ` +
          'The client hangs in its upload, and has no answer.',
        event: 'request body stands still',
        hint: HINT,
        stacks: [['piped at', sink.origin]],
        details: { stalledMs: ms },
      }),
    });
  };
}
