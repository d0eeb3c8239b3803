// A wrapper, such as dotenv-cli or c8, passes signals on. SIGUSR1 would end a shell under it.
import { clip } from '../../support/text';
import { hasNetworkSocket } from './connections';
import { nodeVersionOf } from './node-binary';
import { allPids, commandOf, environmentOf, statusOf } from './process';

const NAMED = 8;

/** The nearest come first. The command and its guards are left out. */
export function descendantsOf(root: number): number[] {
  const parents = allPids().map((pid) => [pid, statusOf(pid)?.parent] as const);
  const family = [root];
  for (const member of family)
    for (const [pid, parent] of parents) if (parent === member && pid !== process.pid) family.push(pid);
  return family.slice(1);
}

/** Why a signal is better not sent to a process that has children, and what to inspect in its place. */
export function objectionTo(pid: number, descendants: number[], force: boolean): string | undefined {
  const workers = descendants.filter(
    (other) => statusOf(other)?.parent === pid && environmentOf(other).has('NODE_UNIQUE_ID'),
  );
  if (workers.length > 0)
    return `is a cluster's primary, which would pass SIGUSR1 on and open each worker's inspector. Inspect a worker: ${workers.join(', ')}.`;
  if (descendants.length === 0 || hasNetworkSocket(pid)) return undefined;
  const nodes = descendants.filter((other) => nodeVersionOf(other));
  const advice =
    nodes.length > 0
      ? `Inspect the Node process under it: ${nodes.slice(0, NAMED).join(', ')}.`
      : `No Node process is under it, only ${descendants.slice(0, NAMED).map(describe).join(', ')}.`;
  // So it is with the parents of `node --watch` and `node --test`, where --force could not help.
  if (!statusOf(pid)?.catchesSigusr1) return `has no inspector to open, and runs its program in a child. ${advice}`;
  if (force) return undefined;
  return (
    'looks like a wrapper, which would pass SIGUSR1 on: it has a child, and no network socket of its own. ' +
    `It was sent nothing. ${advice} If it passes no signal on, add --force.`
  );
}

function describe(pid: number): string {
  return `${pid} (${clip(commandOf(pid))})`;
}
