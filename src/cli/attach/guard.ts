// The guard's program. It acts when its standard input ends: because the command was killed, or because a process is
// blocked and will open its inspector only later. Otherwise the command ends it.
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { Devtools } from './devtools';
import type { Duty } from './guarding';
import { InspectorPorts, wasAsked, type Mark } from './inspector-ports';
import { Link } from './link';
import { awaitInspector } from './systems/opening';
import { hasEnded } from './target';

const POLL_MS = 50;
const SIGNAL_TAKEN_MS = 5000;
const LONGEST_WAIT_MS = 3_600_000;

async function guard(duty: Duty): Promise<void> {
  if ('close' in duty) return void (await Promise.all(duty.close.map(closeOnceOpen)));
  if ('closeElsewhere' in duty)
    return (await awaitInspector(duty.closeElsewhere, LONGEST_WAIT_MS))?.devtools.closeInspector();
  const link = new Link(duty.from, duty.dismiss);
  await link.call('leave').finally(() => link.endVisit());
}

async function closeOnceOpen(mark: Mark): Promise<void> {
  const ports = new InspectorPorts(mark.pid, mark.port);
  const tried = new Set<number>();
  for (let waited = 0; waited < LONGEST_WAIT_MS && !hasEnded(mark); waited += POLL_MS) {
    const candidates = wasAsked(mark) ? ports.candidates(mark.before) : [];
    for (const endpoint of candidates.filter(({ port }) => !tried.has(port))) {
      tried.add(endpoint.port);
      const devtools = await Devtools.connect(endpoint);
      if (devtools) return devtools.closeInspector();
    }
    if (waited === SIGNAL_TAKEN_MS && !wasAsked(mark)) return;
    await sleep(POLL_MS);
  }
}

void json(process.stdin).then((duty) => guard(duty as Duty));
