import { writeStderr } from '../outputs/stderr';
import { redacted } from '../support/credentials';
import { printable } from '../support/text';

const MAX_WARNINGS = 50;

/** Makes the function that prints a line about the tracer itself, once for each distinct text. */
export function createWarn(): (line: string) => void {
  const said = new Set<string>();
  return (line) => {
    if (said.has(line) || said.size >= MAX_WARNINGS) return;
    said.add(line);
    writeStderr(`socket-tracer: ${printable(redacted(line))}\n`);
  };
}
