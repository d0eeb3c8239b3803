/** A place in the code as V8 gives it: not yet source-mapped, and holding no object of the program. */
export interface CodeFrame {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  /** The offset in the script that runs. It tells whether the file on disk is that script. */
  readonly position?: number;
  readonly function: string | null;
  /** Where its function begins, which tells functions apart whatever their names. */
  readonly functionLine?: number;
  readonly functionColumn?: number;
  /** It is of an APM, whose frames do not count where it only wraps somebody else's call. */
  readonly inApm?: boolean;
  /** Judged by the file's name. In a bundle, `program` turns into `package` when a report has mapped the frame. */
  author: 'node' | 'tracer' | 'package' | 'program';
}

export type Stack = readonly CodeFrame[];

/** A frame that passes for the nearest of the program's in `stack`. A source map may yet show that it is a package's. */
export interface NearestOwn extends CodeFrame {
  readonly stack: Stack;
}

export function isOutsideNode(frame: CodeFrame | undefined): frame is CodeFrame {
  return frame?.author === 'program' || frame?.author === 'package';
}

/** Where the fix belongs for a call on a socket. */
export function firstOutsideNode(stack: Stack): CodeFrame | undefined {
  return stack.find(isOutsideNode);
}

/**
 * Where the fix belongs for a request, a response or a pool. It reads no map, so it suits a healthy process. If a rule
 * blames the result and that proves to be a package's, the report looks further: see findings/culprit.ts.
 */
export function nearestOwn(stack: Stack): NearestOwn | undefined {
  const frame = stack.find(isOwn) ?? stack.find(isOutsideNode);
  return frame && { ...frame, stack };
}

/** The frames that a rule's choice stands for. */
export function framesOf(frame: CodeFrame | NearestOwn): Stack {
  return 'stack' in frame ? frame.stack : [frame];
}

export function isOwn(frame: CodeFrame): boolean {
  return frame.author === 'program';
}

export function placeOf({ file, line, column }: CodeFrame): string {
  return `${file}:${line}:${column}`;
}

/** Whether a function of Node's own with this name is on the stack, whatever its class. */
export function runsInNode(stack: Stack, name: string): boolean {
  return stack.some((frame) => frame.author === 'node' && frame.function?.endsWith(name));
}
