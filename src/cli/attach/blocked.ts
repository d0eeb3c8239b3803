// Where a process is stuck whose event loop does not turn.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Frame } from '../../contract/finding';
import { resolveFrame } from '../../findings/frames';
import type { CodeFrame } from '../../stacks/frame';
import { mostFrequent } from './connections';
import type { Devtools } from './devtools';
import { STACK } from './expressions';
import { within } from './inspector';

const SAMPLES = 5;
const FRAMES_SHOWN = 10;
const INTERRUPT_MS = 500;

type Site = Omit<CodeFrame, 'author'>;

/** The most frequent of a few stacks. */
export async function whereItSpins(devtools: Devtools): Promise<Frame[]> {
  const stacks: string[] = [];
  for (let sample = 0; sample < SAMPLES; sample++, await sleep(20)) {
    const stack = await within(
      INTERRUPT_MS,
      devtools.evaluate(STACK, false).catch(() => []),
    );
    if (!stack) break;
    // The first is that of the expression itself.
    const sites = (stack.result as Site[]).slice(1).filter(({ file }) => file);
    const outsideNode = sites.filter(({ file }) => !file.startsWith('node:'));
    stacks.push(JSON.stringify((outsideNode.length > 0 ? outsideNode : sites).slice(0, FRAMES_SHOWN)));
  }
  const sites = JSON.parse(mostFrequent(stacks)[0]?.[0] ?? '[]') as Site[];
  return sites.map((site) => resolveFrame({ ...site, author: site.file.startsWith('node:') ? 'node' : 'program' }));
}
