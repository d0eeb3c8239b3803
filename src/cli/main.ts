#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseCall, unknown, type Command } from './call';
import { explain } from './commands/explain';
import { inspect } from './commands/inspect';
import { report } from './commands/report';
import { listRules } from './commands/rules';
import { run } from './commands/run';
import { CommandError, EXIT_WRONG_CALL } from './errors';
import { asIs, print, printToStderr, tell } from './output';

const COMMANDS = new Map<string, Command>([
  ['run', run],
  ['inspect', inspect],
  ['report', report],
  ['explain', explain],
  ['rules', listRules],
]);

const OVERVIEW = `Usage: socket-tracer COMMAND [OPTION...]

Finds the line and the package behind a socket's reset, hang or leak.

${[...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(11)}${summary}`).join('\n')}

  -h, --help     Show this, or after a command its options
  -v, --version  Show the version

To begin: socket-tracer run -- npm test
For a process that is in trouble now: socket-tracer inspect PID
`;

function commandNamed(name: string): Command {
  const command = COMMANDS.get(name);
  if (command) return command;
  throw name.startsWith('-')
    ? unknown('option', name, ['--help', '--version'])
    : unknown('command', name, [...COMMANDS.keys()]);
}

function version(): string {
  return (JSON.parse(readFileSync(join(__dirname, '../package.json'), 'utf8')) as { version: string }).version;
}

async function show(text: string): Promise<number> {
  await print(text, asIs);
  return 0;
}

async function main([name, ...args]: string[]): Promise<number> {
  if (name === undefined) {
    printToStderr(OVERVIEW, asIs);
    return EXIT_WRONG_CALL;
  }
  if (name === '--version' || name === '-v') return show(`${version()}\n`);
  if (name === '--help' || name === '-h') return show(OVERVIEW);
  if (name === 'help') return show(args[0] === undefined ? OVERVIEW : commandNamed(args[0]).help);
  const command = commandNamed(name);
  const call = parseCall(args, command);
  return call.wantsHelp ? show(command.help) : command.execute(call);
}

// Node's own report of a crash would not be redacted.
process.on('uncaughtException', (error) => {
  printToStderr(`${error.stack ?? String(error)}\n`, asIs);
  process.exit(1);
});

main(process.argv.slice(2)).then(
  (exitCode) => (process.exitCode = exitCode),
  (error: unknown) => {
    if (!(error instanceof CommandError)) throw error;
    tell(error.message);
    process.exitCode = error.exitCode;
  },
);
