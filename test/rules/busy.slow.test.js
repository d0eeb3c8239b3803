// A busy process samples its stacks. No rule may go blind there.
const path = require('node:path');
const { rules } = require('../../src/rules/index.ts');
const { ROOT, runTraced, writeProgram } = require('../support/run');
const { envFor, programOf, reportedLineOf } = require('./support/pages');

test.concurrent.each(rules)(
  '$id sees one fault after long full load, and names its line if it recurs',
  async (rule) => {
    const source = programOf(rule.id, 'Wrong');
    const args = [writeProgram(source), rule.id, reportedLineOf(source)];
    const { stdout, stderr } = await runTraced(path.join(ROOT, 'test/fixtures/under-load.js'), {
      args,
      env: envFor(rule),
    });
    expect({ outcome: stdout.trim().split('\n').at(-1), stderr }).toEqual({
      outcome: JSON.stringify({ seenOnce: true, named: true }),
      stderr,
    });
  },
);

test('one failure is seen after long full load, and has its line if it recurs', async () => {
  const source = `const server = require('node:net').createServer((peer) => peer.once('data', () => peer.destroy()));
    const send = () => require('node:http').get({ host: '127.0.0.1', port: globalThis.port, path: '/rates' }).on('error', () => {});
    if (globalThis.port) send(); else server.listen(0, '127.0.0.1', () => send((globalThis.port = server.address().port)));`;
  const { stdout } = await runTraced(path.join(ROOT, 'test/fixtures/under-load.js'), {
    args: [writeProgram(source), 'failure', 2],
  });
  expect(JSON.parse(stdout)).toEqual({ seenOnce: true, named: true });
});
