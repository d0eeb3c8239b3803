import { Command } from 'commander';
import { painter } from '../../outputs/colour';
import { rules } from '../../rules';
import { CommandError } from '../errors';
import { print, styleOf } from '../output';

export const listRules = new Command('rules')
  .summary('List the rules')
  .description('Lists each rule with its severity and what it finds.')
  .action(async (_, { args }: Command) => {
    if (args.length > 0) throw new CommandError('rules takes no argument. For one rule: socket-tracer explain RULE');
    const paint = painter(styleOf('stdout').colour);
    const width = Math.max(...rules.map(({ id }) => id.length));
    await print(rules, (all) =>
      all.map(({ id, severity, summary, offByDefault }) => {
        const note = offByDefault ? paint('dim', ' (off by default)') : '';
        return `${paint('bold', id.padEnd(width))}  ${severity.padEnd(7)}  ${summary}${note}\n`;
      }),
    );
  });
