// The words that people type for yes and no. The preload reads these before it loads the tracer.

export const DISABLED = 'SOCKET_TRACER_DISABLED';

export function readSwitch(text: string = ''): boolean | undefined {
  const word = text.trim().toLowerCase();
  if (['true', '1', 'yes', 'on'].includes(word)) return true;
  return ['false', '0', 'no', 'off', 'none', 'null', 'disabled'].includes(word) ? false : undefined;
}

/** As a file's name, each of these is a mistake. */
export function namesStream(text: string): boolean {
  return ['stderr', 'stdout', 'console', 'json', '-'].includes(text.trim().toLowerCase());
}

/** A comma inside a glob's braces does not end an entry. */
export function listOf(text: string): string[] {
  return text
    .toLowerCase()
    .split(/,(?![^{}]*\})|\n/)
    .flatMap((entry) => entry.trim() || []);
}
