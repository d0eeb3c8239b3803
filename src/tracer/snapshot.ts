// Hands the model to the bundle that takes snapshots, for a call or a signal. Both are loaded only when one is wanted.
import type { Settings } from '../contract/settings';
import type { Snapshot } from '../contract/snapshot';
import { socketInfo } from '../findings/describe-socket';
import { resolveFrame } from '../findings/frames';
import { clock } from '../model/clock';
import { driverPools } from '../model/driver-pool';
import { isOpen, openSockets, watchedPools } from '../model/registry';
import { atOnce, type Work } from '../model/slices';
import { consoleStyle } from '../outputs/console';
import { writeStderr } from '../outputs/stderr';
import { tagOf } from '../support/tags';
import type * as Snapshots from '../snapshot/index';
import type { SnapshotSource } from '../snapshot/source';
import { nearestOwn, type Stack } from '../stacks/frame';
import { installedFrameOf } from '../stacks/installed';
import { ownAfterMapping } from '../stacks/mapping';
import { now } from '../support/clock';
import { redacted } from '../support/credentials';
import { Part } from '../support/health';
import { toJsonLine } from '../support/text';
import { threads } from '../support/threads';

export function loadSnapshots(): typeof Snapshots {
  return require('../snapshot/index') as typeof Snapshots;
}

export function snapshot(overrides: Partial<SnapshotSource>): Snapshot {
  return atOnce(snapshotInSteps(overrides));
}

export function* snapshotInSteps(overrides?: Partial<SnapshotSource>): Work<Snapshot> {
  const taken = yield* loadSnapshots().takeSnapshot({
    at: now(),
    sockets: [...openSockets].filter(isOpen),
    pools: watchedPools,
    driverPools,
    patienceMs: clock.patienceMs,
    failures: () => [],
    socketInfo,
    ownFrame: (stack) => ownAfterMapping(stack) ?? installedFrameOf(stack) ?? nearestOwn(stack),
    resolveFrame,
    originOfServer: (server) => (tagOf(server) as Stack | undefined) ?? null,
    ...overrides,
  });
  for (const list of Object.values(taken).filter((field): field is unknown[] => Array.isArray(field))) {
    for (const [index, entry] of list.entries()) {
      list[index] = redacted(entry);
      yield;
    }
  }
  return taken;
}

/** Prints the snapshot on each such signal, until the returned function is called. Workers get no signals. */
export function printSnapshotOn(
  signal: string,
  format: Settings['console'],
  failures: SnapshotSource['failures'],
): () => void {
  const part = new Part('the snapshot');
  const { pid } = process;
  const print = (): void =>
    part.attempt(() =>
      writeStderr(
        format === 'json'
          ? toJsonLine({ pid, ...snapshot({ failures }) })
          : loadSnapshots().formatSnapshot(
              snapshot({ failures }),
              pid,
              consoleStyle(),
              'SOCKET_TRACER_CONSOLE=json shows all',
            ),
      ),
    );
  if (threads().isMainThread) {
    part.attempt(() => process.on(signal, print));
    // When the signal comes, the process may be out of descriptors.
    part.attempt(loadSnapshots);
  }
  return () => void process.off(signal, print);
}
