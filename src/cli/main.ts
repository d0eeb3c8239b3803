#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { explain } from './commands/explain';
import { inspect } from './commands/inspect';
import { report } from './commands/report';
import { listRules } from './commands/rules';
import { run } from './commands/run';
import { CommandError, EXIT_WRONG_CALL } from './errors';
import { version } from './installation';
import { unknown } from './options';
import { asIs, print, printToStderr, tell } from './output';

const COMMANDS = [run, inspect, report, explain, listRules];
const HELP_WIDTH = 100;

async function main(): Promise<void> {
  let text = '';
  const collect = (more: string): void => void (text += more);
  const program = new Command('socket-tracer')
    .description("Finds the line and the package behind a socket's reset, hang or leak.")
    .version(version(), '-v, --version', 'Show the version')
    .helpOption('-h, --help', 'Show this help')
    .helpCommand('help [COMMAND]', "Show a command's options")
    .addHelpText(
      'after',
      '\nTo begin: socket-tracer run -- npm test\nFor a process that is in trouble now: socket-tracer inspect PID',
    )
    .configureHelp({ helpWidth: HELP_WIDTH, subcommandTerm: (command) => command.name() })
    .configureOutput({ writeOut: collect, writeErr: collect })
    .enablePositionalOptions()
    .exitOverride();
  // Each command counts its own operands, so that it can say what they should be.
  for (const command of COMMANDS) program.addCommand(command.copyInheritedSettings(program).allowExcessArguments());
  const refuse = (typed: string): never => {
    throw unknown(
      'command',
      typed,
      COMMANDS.map((command) => command.name()),
    );
  };
  program.on('command:*', ([typed = '']: string[]) => refuse(typed));

  try {
    await program.parseAsync();
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return print(text, asIs);
    if (program.args[0] === 'help') refuse(program.args[1] ?? '');
    if (error.code !== 'commander.help')
      throw wrongCall(error, COMMANDS.find((command) => command.name() === program.args[0]) ?? program);
    printToStderr(text, asIs);
    process.exitCode = EXIT_WRONG_CALL;
  }
}

/** Commander would repeat an unknown option's value, which may be a secret, and suggest nothing for such an option. */
function wrongCall({ code, message }: CommanderError, command: Command): CommandError {
  const [, typed = '', equals] = /'(-[^=' ]*)(=)?/.exec(message) ?? [];
  const known = [...command.options.flatMap(({ long }) => long ?? []), '--help'];
  if (code === 'commander.optionMissingArgument') return new CommandError(`${typed} needs a value`);
  if (code !== 'commander.unknownOption') return new CommandError(message.replace(/^error: /, ''));
  return equals && known.includes(typed)
    ? new CommandError(`${typed} takes no value`)
    : unknown('option', typed, known);
}

// Node's own report of a crash would not be redacted.
process.on('uncaughtException', (error) => {
  printToStderr(`${error.stack ?? String(error)}\n`, asIs);
  process.exit(1);
});

main().catch((error: unknown) => {
  if (!(error instanceof CommandError)) throw error;
  tell(error.message);
  process.exitCode = error.exitCode;
});
