// Names lines in the program: those of stacks, and those where its callbacks are defined.
import type { Frame } from '../contract/finding';
import type { Work } from '../model/slices';
import { isInPackage } from '../stacks/file-names';
import { isOutsideNode, placeOf, type CodeFrame, type Stack } from '../stacks/frame';
import { upsert } from '../support/collections';
import { nameOf } from '../support/functions';
import { heapFacts, MB, spareBytes } from '../support/heap';
import type { Callback, Mirror } from '../support/mirror';
import { MAX_COMPARED, OwnFiles } from './own-files';
import { hasLargeScript, thisProject } from './project';
import type { Sought } from './questions';
import type { SnapshotSource } from './source';

const SAMPLE = 12;
/** Texts of this length are taken to be written only once. Shorter ones, such as `() => {}`, are found everywhere. */
const DISTINCTIVE_LENGTH = 80;
const MAX_SOURCE_BYTES = 32 * MB;
const { toString } = Function.prototype;

/** Something that has callbacks, the most telling first. */
export interface Awaited {
  callbacks: Callback[];
  /** Things with the same callbacks are more likely to share a line if they share this too. */
  peer?: string | null;
  /** The first of the callbacks that is the program's own. */
  waiter: Frame | null;
}

/** One place gives one `Frame` object, so frames can be compared by identity. */
export class Places {
  private readonly frames = new Map<string, Frame>();
  private readonly ofStacks = new Map<string, Frame | null>();
  private readonly ofCallbacks = new Map<Callback, Frame | null>();
  private readonly textIds = new Map<string, number>();
  private readonly foreignTexts = new Set<string>();
  private ownFiles: OwnFiles | undefined;
  /** By script. Null for one that is not the program's. */
  private readonly files = new Map<string, string | null>();
  private listedFiles: Map<string, string> | null | undefined;

  constructor(
    private readonly mirror: Mirror,
    private readonly source: Pick<SnapshotSource, 'ownFrame' | 'resolveFrame' | 'ask'>,
  ) {}

  /** Under `inspect`, the command maps these stacks, so that `ofStack` need read no map for them. */
  *learn(...stacks: (Stack | null | undefined)[]): Work {
    if (!this.source.ask) return;
    for (const stack of stacks) {
      if (!stack || this.ofStacks.has(keyOf(stack))) continue;
      const answer = yield* this.source.ask({ ownFrameOf: stack.filter(isOutsideNode) });
      if (answer !== 'in-memory') this.ofStacks.set(keyOf(stack), answer && this.unique(answer));
    }
  }

  ofStack(stack: Stack | null | undefined): Frame | null {
    if (!stack) return null;
    return upsert(this.ofStacks, keyOf(stack), () => {
      const frame = this.source.ownFrame(stack);
      return frame ? this.unique(this.source.resolveFrame(frame)) : null;
    });
  }

  /** Equal for things whose callbacks read the same. */
  signatureOf(callbacks: Callback[]): string {
    return callbacks.map((callback) => upsert(this.textIds, textOf(callback), () => this.textIds.size)).join();
  }

  /**
   * Sets each `waiter`. To place a function takes 0.2 ms, so of those that read the same only a sample is placed, and all
   * of them only if the sample disagrees.
   */
  *findWaiters(all: readonly Awaited[]): Work {
    for (const alike of yield* partition(all, ({ callbacks }) => this.signatureOf(callbacks))) {
      if (yield* this.settleBySample(alike)) continue;
      for (const toOnePeer of yield* partition(alike, ({ peer }) => peer)) {
        if (yield* this.settleBySample(toOnePeer)) continue;
        for (const one of toOnePeer) one.waiter = yield* this.firstOwn(one.callbacks);
      }
    }
  }

  private *settleBySample(alike: Awaited[]): Work<boolean> {
    const waiters = new Set<Frame | null>();
    for (const index of spreadOver(alike.length)) waiters.add(yield* this.firstOwn(alike[index]?.callbacks ?? []));
    if (waiters.size > 1) return false;
    const [waiter = null] = waiters;
    for (const one of alike) one.waiter = waiter;
    return true;
  }

  private *firstOwn(callbacks: Callback[]): Work<Frame | null> {
    for (const callback of callbacks) {
      if (!this.ofCallbacks.has(callback)) this.ofCallbacks.set(callback, yield* this.place(callback));
      const frame = this.ofCallbacks.get(callback);
      if (frame) return frame;
    }
    return null;
  }

  private *place(callback: Callback): Work<Frame | null> {
    const text = textOf(callback);
    if (this.foreignTexts.has(text)) return null;
    yield;
    const definition = this.mirror.definitionOf(callback);
    if (!definition) return null;
    const { scriptId, line, column, target } = definition;
    if (!this.files.has(scriptId)) {
      if (this.listedFiles === undefined)
        this.listedFiles = hasLargeScript(thisProject()) ? null : (this.mirror.scriptFiles() ?? null);
      const sought = { text: toString.call(target).slice(0, MAX_COMPARED), line, column };
      const file = this.listedFiles?.get(scriptId) ?? (yield* this.fileOf(sought));
      this.files.set(scriptId, file && !file.startsWith('node:') && !isInPackage(file) ? file : null);
    }
    const file = this.files.get(scriptId);
    const stack: CodeFrame[] | null = file
      ? [{ file, line: line + 1, column: column + 1, function: nameOf(target) || null, author: 'program' }]
      : null;
    yield* this.learn(stack);
    const frame = this.ofStack(stack);
    // A bundle's source map may lead into a package.
    if (frame && !frame.package) return frame;
    if (target === callback && text.length >= DISTINCTIVE_LENGTH) this.foreignTexts.add(text);
    return null;
  }

  private fileOf(sought: Sought): Work<string | null> {
    if (this.source.ask) return this.source.ask({ fileOf: sought });
    this.ownFiles ??= new OwnFiles(thisProject(), Math.min(MAX_SOURCE_BYTES, spareBytes(heapFacts()) / 2));
    return this.ownFiles.fileOf(sought);
  }

  private unique(frame: Frame): Frame {
    return upsert(this.frames, `${frame.file}:${frame.line}:${frame.column}`, () => frame);
  }
}

function keyOf(stack: Stack): string {
  return stack.filter(isOutsideNode).map(placeOf).join();
}

export function* partition<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): Work<Item[][]> {
  const parts = new Map<unknown, Item[]>();
  for (const item of items) {
    upsert(parts, keyOf(item), () => []).push(item);
    yield;
  }
  return [...parts.values()];
}

/** Indexes from first to last. They come in pairs of neighbours, as two lines often take turns. */
function spreadOver(length: number): Set<number> {
  const pairs = Array.from({ length: SAMPLE / 2 }, (_, pair) => Math.floor((pair * (length - 1)) / (SAMPLE / 2 - 1)));
  return new Set(pairs.flatMap((index) => [index, Math.max(0, index - 1)]));
}

/** All bound functions have the same text, so their names stand in for it. */
function textOf(callback: Callback): string {
  const text = toString.call(callback);
  return text.endsWith('[native code] }') ? `native ${nameOf(callback)}` : text;
}
