import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { painter } from '../../outputs/colour';
import { rules } from '../../rules';
import { unknown, type Command } from '../call';
import { CommandError } from '../errors';
import { print, styleOf } from '../output';

export const explain: Command = {
  summary: "Show a rule's page: what it finds and how to mend it",
  help: `Usage: socket-tracer explain RULE

Shows the rule's page, which comes with the package. "socket-tracer rules" lists the rules.
`,
  options: [],

  async execute({ operands: [typed, ...extra] }) {
    if (typed === undefined || extra.length > 0) {
      throw new CommandError('explain needs one rule. "socket-tracer rules" lists them.');
    }
    const rule = rules.find(({ id }) => id === typed.trim().toLowerCase());
    if (!rule) {
      const known = rules.map(({ id }) => id);
      throw unknown('rule', typed, known);
    }
    // Tools that slim down an image delete the Markdown files in node_modules.
    const page = await readFile(join(__dirname, '../docs/rules', `${rule.id}.md`), 'utf8').catch(
      () => `# ${rule.id}\n\n${rule.summary}\n\n${rule.hint}\n\nThe full page is missing from this installation.\n`,
    );
    const paint = painter(styleOf('stdout').colour);
    await print(page, (text) => [text.replace(/^#+ .*/gm, (heading) => paint('bold', heading))]);
    return 0;
  },
};
