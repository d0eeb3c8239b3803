// The tracer that answers an inspection: the process's own if it has one, else the copy in this bundle.
import type { Failure } from '../contract/failure';
import type { Finding } from '../contract/finding';
import type { Request } from '../contract/inspection';
import type { Snapshot } from '../contract/snapshot';
import type { Work } from '../model/slices';
import type { Ask } from '../snapshot/questions';
import { health } from '../support/health';
import type * as Holds from '../tracer/holds';
import { readSettings } from '../tracer/settings';
import { snapshotInSteps } from '../tracer/snapshot';
import { ThreadTracer } from '../tracer/tracer';
import { Adoption } from './adoption';

export interface Observer {
  /** The process had a tracer before. */
  traced: boolean;
  snapshot(ask: Ask): Work<Snapshot>;
  findings(): Finding[];
  stop(): void;
}

const RESIDENT = Symbol.for('socket-tracer.holds');

let own: { adoption: Adoption; tracer: ThreadTracer | null; watches: number } | undefined;

export function residentTracer(request: Request): Observer | undefined {
  const holds = (require('node:diagnostics_channel') as { [RESIDENT]?: Partial<typeof Holds> })[RESIDENT];
  if (!holds?.hold || holds.isRunning?.() === false) return undefined;
  const hold = holds.hold({}, process.env);
  return {
    traced: true,
    // A release from before groups has only its findings to give.
    snapshot: (ask) => holds.snapshotInSteps?.({ ask }) ?? snapshotOf(new Adoption(false), request, ask),
    findings: () => hold.findings(),
    stop: () => hold.stop(),
  };
}

/** One snapshot needs no hook, so the tracer is started only for a watch. */
export function ownTracer(request: Request, warn: (line: string) => void): Observer {
  const { watch } = request;
  if (!watch) {
    const adoption = own?.adoption ?? new Adoption(false);
    return { traced: false, snapshot: (ask) => snapshotOf(adoption, request, ask), findings: () => [], stop() {} };
  }
  health.warn = warn;
  const shared = (own ??= { adoption: new Adoption(true), tracer: null, watches: 0 });
  const tracer = (shared.tracer ??= new ThreadTracer(
    readSettings(watch.env, [{ console: 'off', otel: 'off' }], warn),
    {},
  ));
  shared.watches++;
  return {
    traced: false,
    snapshot: (ask) => snapshotOf(shared.adoption, request, ask, tracer),
    findings: () => tracer.findings(),
    stop() {
      if (--shared.watches > 0) return;
      own = undefined;
      shared.adoption.stop();
      tracer.stop();
    },
  };
}

function* snapshotOf(adoption: Adoption, request: Request, ask: Ask, tracer?: ThreadTracer): Work<Snapshot> {
  const failures = (): Failure[] => tracer?.failures() ?? [];
  yield* adoption.run(request);
  return yield* snapshotInSteps({ pools: adoption.pools(), failures, ask });
}
