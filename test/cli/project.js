// A small project with faults, as a team would have it.
const fs = require('node:fs');
const path = require('node:path');
const { scratch } = require('../support/run');
const { runCli } = require('./support');

/** A function, in four lines, whose second breaks write-before-connect. */
const fault = (name) =>
  `function ${name}() {\n  new (require('node:net').Socket)().on('error', () => {}).write('hello');\n}\n${name}();\n`;

function project(source, name = 'src/jobs.js') {
  const cwd = scratch();
  const write = (file, text) => {
    fs.mkdirSync(path.dirname(path.join(cwd, file)), { recursive: true });
    fs.writeFileSync(path.join(cwd, file), text);
  };
  write('package.json', '{}');
  write(name, source);
  return {
    cwd,
    write,
    read: (file) => fs.readFileSync(path.join(cwd, file), 'utf8'),
    run: (flags, env) => runCli(['run', ...flags, '--', process.execPath, name], { cwd, env }),
    report: (...args) => runCli(['report', ...args], { cwd }),
  };
}

module.exports = { fault, project };
