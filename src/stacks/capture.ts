import { types } from 'node:util';
import { isInApm, isInPackage } from './file-names';
import { isOutsideNode, isOwn, type CodeFrame, type Stack } from './frame';

type Callee = (...args: never[]) => unknown;
type CallSite = NodeJS.CallSite & {
  getPosition(): number;
  getEnclosingLineNumber(): number | null;
  getEnclosingColumnNumber(): number | null;
};
type Capturer = (depth: number, below: Callee | undefined) => CallSite[] | undefined;

/** The name of every hook. It marks our frames even when a bundler has put us in the program's file. */
export const HOOK_NAME = 'socketTracerHook';

/** The hook that is running. A stack begins at its caller. */
export const entry: { hook: Callee | undefined } = { hook: undefined };

const DEFAULT_DEPTH = 16;
const WHOLE_DEPTH = 100;
const WRAPPER_FRAMES = 6;
const APM_FRAMES = 12;
const MAX_KNOWN_FRAMES = 4000;
const HOOK_FILE = 'socket-tracer:hook';
const CAPTURER_FILE = 'socket-tracer:capture';

// A realm of our own has its own Error, so the program's prepareStackTrace and stackTraceLimit are neither
// obeyed nor touched, and frozen intrinsics do not matter.
const CAPTURER = `
  const { Error } = globalThis;
  Error.prepareStackTrace = (_, sites) => sites;
  const holder = {};
  (depth, below) => {
    Error.stackTraceLimit = depth;
    Error.captureStackTrace(holder, below);
    const { stack } = holder;
    holder.stack = undefined;
    return stack;
  }`;

let capturer: Capturer | undefined;
const known = new Map<string, Map<number, CodeFrame>>();
let knownCount = 0;

/** What any stack so far has had a frame of. */
export const seen = { apm: false, program: false };

/** For each hook, what now stands in its place: itself, or the outermost wrapper that others have put over it. */
export const outermost = new WeakMap<Callee, () => Callee | undefined>();

/**
 * The stack of the hooked call, innermost first. It leaves out the wrappers over our hook, so that they do not take
 * the blame. Pass the receiver's own method as `below`, to leave out those on the instance too.
 */
export function capture(depth: number = DEFAULT_DEPTH, below?: Callee): Stack {
  const hadApm = seen.apm;
  const stack = captureWithApm(hadApm ? depth + APM_FRAMES : depth, below);
  if (!seen.apm) return stack;
  if (!hadApm) return capture(depth, below);
  // What an APM does by itself, such as sending its spans, is its own.
  const isWrapping = stack.some((frame) => isOutsideNode(frame) && !frame.inApm);
  return (isWrapping ? stack.filter((frame) => !frame.inApm) : stack).slice(0, depth);
}

export function captureWithApm(depth: number, below?: Callee): Stack {
  const { hook } = entry;
  const current = hook && outermost.get(hook)?.();
  const wrapper = current === hook ? undefined : current;
  if (!wrapper && !types.isProxy(below)) return (below && stackBelow(below, depth)) ?? stackBelow(hook, depth) ?? [];

  const room = depth + WRAPPER_FRAMES;
  const whole = stackBelow(hook, room) ?? [];
  const stack = (below && stackBelow(below, room)) ?? (wrapper && stackBelow(wrapper, room)) ?? whole;
  // A proxy's trap, or a wrapper that has called itself, is still there. Its file gives it away.
  const patcher = whole[0]?.author === 'package' ? whole[0].file : undefined;
  const caller = stack.findIndex(({ file }) => file !== patcher);
  return caller < 0 ? stack.slice(0, depth) : stack.slice(caller, caller + depth);
}

/** The frames below `callee` that are, by their file, the program's. */
export function captureOwn(callee: Callee): Stack {
  return stackBelow(callee, WHOLE_DEPTH, (file) => authorOf(file, null) === 'program')?.filter(isOwn) ?? [];
}

/** Undefined if `callee` is not running, or is a proxy or a bound function, which V8 cannot look for. */
function stackBelow(callee: Callee | undefined, depth: number, wanted?: (file: string) => boolean): Stack | undefined {
  capturer ??= (require('node:vm') as typeof import('node:vm')).runInNewContext(
    CAPTURER,
    undefined,
    CAPTURER_FILE,
  ) as Capturer;
  const sites = capturer(depth, callee);
  if (!sites?.length || sites[0]?.getFileName() === CAPTURER_FILE) return undefined;
  const stack: CodeFrame[] = [];
  // Call sites keep their receivers alive, so they are turned into plain data at once.
  for (const site of sites) {
    // Code from eval(), which is how webpack runs modules in development, has only the name that it gave itself.
    const file = site.getFileName() ?? site.getScriptNameOrSourceURL();
    if (file && (!wanted || wanted(file))) stack.push(frameOf(site, file));
  }
  return stack;
}

function frameOf(site: CallSite, file: string): CodeFrame {
  const position = site.getPosition();
  const earlier = known.get(file)?.get(position);
  if (earlier) return earlier;

  const name = site.getFunctionName();
  const frame: CodeFrame = {
    file,
    line: site.getLineNumber() ?? 0,
    column: site.getColumnNumber() ?? 0,
    position,
    function: name || null,
    functionLine: site.getEnclosingLineNumber() ?? 0,
    functionColumn: site.getEnclosingColumnNumber() ?? 0,
    author: authorOf(file, name),
    inApm: isInApm(file),
  };
  seen.apm ||= frame.inApm === true;
  seen.program ||= frame.author === 'program';
  if (++knownCount > MAX_KNOWN_FRAMES) {
    known.clear();
    knownCount = 1;
  }
  known.set(file, (known.get(file) ?? new Map<number, CodeFrame>()).set(position, frame));
  return frame;
}

function authorOf(file: string, name: string | null): CodeFrame['author'] {
  if (name === HOOK_NAME || file === HOOK_FILE) return 'tracer';
  if (file.startsWith('node:')) return 'node';
  return isInPackage(file) ? 'package' : 'program';
}
