// Where frames are in the source, and so whose they are. Each turn of the event loop reads only so much for that.
import { now, setTimeout } from '../support/clock';
import { files } from '../support/files';
import { Part } from '../support/health';
import { keepingLastMatch } from '../support/last-match';
import { isOutsideNode, isOwn, type CodeFrame, type Stack } from './frame';
import { beginTurn, usesUpTurn, type Reading } from './maps/bytes';
import { mapFrame, type Mapping } from './maps/mapper';
import { forgetLatestPiece } from './maps/script';
import { closeSession, isUnderTestRunner } from './maps/running';

const RETRY_MS = 1000;

const part = new Part('the source maps');
const mappings = new WeakMap<CodeFrame, Mapping>();
const wanted = new Set<CodeFrame>();
const waiting: { stack: Stack; then(): void }[] = [];
let reading: Reading | undefined;
let nextTurn: NodeJS.Timeout | undefined;
let retryAt = 0;

/** Asks for the frames' maps, and never waits long for them. Returns whether each frame's author is known now. */
export function mapSoon(stack: Stack): boolean {
  if (!want(stack)) return true;
  read((process as { _exiting?: boolean })._exiting === true || isUnderTestRunner());
  return !isPending(stack);
}

/** Calls `then` once the frames are mapped, which is at once unless a map is large. */
export function whenMapped(stack: Stack, then: () => void): void {
  if (mapSoon(stack)) then();
  else waiting.push({ stack, then });
}

/** Blocks until nothing waits for a map any more. */
export function finishMapping(): void {
  while (waiting.length > 0) {
    read(true);
    wake();
  }
}

/** Blocks until the frames are mapped, as do the two functions below. */
export function mapStack(stack: Stack): void {
  if (want(stack)) read(true);
}

export function mappingOf(frame: CodeFrame): Mapping {
  mapStack([frame]);
  return mappings.get(frame) ?? {};
}

/** The nearest frame that is the program's own, also by its map. */
export function ownAfterMapping(stack: Stack): CodeFrame | undefined {
  return stack.find((frame) => isOwn(frame) && !mappingOf(frame).foreign);
}

/** Returns whether any of the frames has yet to be mapped. */
function want(stack: Stack): boolean {
  for (const frame of stack) if (isOutsideNode(frame) && !mappings.has(frame) && now() >= retryAt) wanted.add(frame);
  return isPending(stack);
}

function isPending(stack: Stack): boolean {
  return wanted.size > 0 && stack.some((frame) => wanted.has(frame));
}

function read(toTheEnd: boolean): void {
  try {
    keepingLastMatch(() => {
      while (wanted.size > 0 && (toTheEnd || !usesUpTurn(0))) {
        if ((reading ??= mapWanted()).next().done) reading = undefined;
      }
    });
  } catch {
    // The process is out of descriptors or of stack. These reports go out unmapped, and a later one tries again.
    retryAt = now() + RETRY_MS;
    reading = undefined;
    wanted.clear();
  }
  closeSession();
  nextTurn ??= setTimeout(readOn, 1).unref();
}

function* mapWanted(): Reading {
  for (const frame of wanted) {
    const mapping = yield* mapFrame(frame);
    mappings.set(frame, mapping);
    if (mapping.foreign) frame.author = 'package';
    wanted.delete(frame);
  }
}

function readOn(): void {
  nextTurn = undefined;
  beginTurn();
  if (wanted.size > 0) read(false);
  else for (const forget of [files.forgetPieces, forgetLatestPiece]) forget();
  wake();
}

function wake(): void {
  // What is woken may ask for more, or may call finishMapping().
  for (let index; (index = waiting.findIndex(({ stack }) => !isPending(stack))) >= 0;) {
    for (const { then } of waiting.splice(index, 1)) part.attempt(then);
  }
}
