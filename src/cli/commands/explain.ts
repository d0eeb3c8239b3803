import { Command } from 'commander';
import { painter } from '../../outputs/colour';
import { rules } from '../../rules';
import { CommandError } from '../errors';
import { pageOf } from '../installation';
import { unknown } from '../options';
import { print, styleOf } from '../output';

export const explain = new Command('explain')
  .summary("Show a rule's page: what it finds and how to mend it")
  .usage('RULE')
  .description(`Shows the rule's page, which comes with the package. "socket-tracer rules" lists the rules.`)
  .action(async (_, { args: [typed, ...extra] }: Command) => {
    if (typed === undefined || extra.length > 0) {
      throw new CommandError('explain needs one rule. "socket-tracer rules" lists them.');
    }
    const rule = rules.find(({ id }) => id === typed.trim().toLowerCase());
    if (!rule) {
      const known = rules.map(({ id }) => id);
      throw unknown('rule', typed, known);
    }
    const paint = painter(styleOf('stdout').colour);
    await print(pageOf(rule), (text) => [text.replace(/^#+ .*/gm, (heading) => paint('bold', heading))]);
  });
