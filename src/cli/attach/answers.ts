// Reads source files and maps for the process, so that its heap and its event loop are spared.
import type { Frame } from '../../contract/finding';
import type { Project } from '../../contract/inspection';
import { resolveFrame } from '../../findings/frames';
import { inSlices } from '../../model/slices';
import { MB } from '../../support/heap';
import { OwnFiles } from '../../snapshot/own-files';
import type { Question } from '../../snapshot/questions';
import { pathOf } from '../../stacks/file-names';
import { nearestOwn, type CodeFrame, type Stack } from '../../stacks/frame';
import { mappingOf, ownAfterMapping, whenMapped } from '../../stacks/mapping';
import { holdEventLoop } from '../../support/clock';
import { files } from '../../support/files';

const MAX_SOURCE_BYTES = 256 * MB;

/** None of it blocks the command for long: a process that ends meanwhile waits until we have disconnected. */
export function answererFor(project: Project, startedAt: number): (question: Question) => Promise<unknown> {
  const ownFiles = new OwnFiles(project, MAX_SOURCE_BYTES);
  return (question) =>
    new Promise((resolve, reject) => {
      if ('fileOf' in question) inSlices(ownFiles.fileOf(question.fileOf), resolve, reject);
      else whenMapped(question.ownFrameOf, () => resolve(ownFrameOf(question.ownFrameOf, startedAt)));
    }).finally(holdEventLoop());
}

function ownFrameOf(stack: Stack, startedAt: number): Frame | null | 'in-memory' {
  const frame = ownAfterMapping(stack) ?? nearestOwn(stack);
  if (!frame) return null;
  // A file that was written after the start may not be what runs, and only a position could prove it.
  if (frame.position === undefined && (files.info(pathOf(frame.file))?.changedMs ?? 0) > startedAt)
    return resolveFrame({ ...frame, author: 'node' });
  return isCompiledInMemory(frame) ? 'in-memory' : resolveFrame(frame);
}

function isCompiledInMemory(frame: CodeFrame): boolean {
  return mappingOf(frame).trouble === 'in-memory' || frame.file.startsWith('webpack');
}
