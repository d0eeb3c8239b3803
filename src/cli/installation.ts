// The files that come with the package.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Rule } from '../rules/rule';

export function version(): string {
  return (JSON.parse(readFileSync(join(__dirname, '../package.json'), 'utf8')) as { version: string }).version;
}

/** In Markdown. */
export function pageOf({ id, summary, hint }: Rule): string {
  try {
    return readFileSync(join(__dirname, '../docs/rules', `${id}.md`), 'utf8');
  } catch {
    // Tools that slim down an image delete the Markdown files in node_modules.
    return `# ${id}\n\n${summary}\n\n${hint}\n\nThe full page is missing from this installation.\n`;
  }
}
