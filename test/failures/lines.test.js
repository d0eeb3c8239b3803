// A failure that repeats gets its line, although its first stacks did not show it.
const path = require('node:path');
const { writeTree } = require('../support/programs');
const { scene } = require('./support');

test.each(['http', 'fetch', 'net'])('once healthy traffic has spent the budget for stacks (%s)', async (CLIENT) => {
  const { clients, lineOf } = await scene(
    async ({ http, net, once, listen, closedPort, ignore }) => {
      const read = (res) => res.resume();
      const call = {
        http: (site) => once(http.get(site, read), 'close'), // http
        fetch: ({ host, port }) => fetch(`http://${host}:${port}`).then((res) => res.text()), // fetch
        net: (site) => once(net.connect(site).end().resume(), 'close'), // net
      }[process.env.CLIENT];
      const healthy = await listen(http.createServer((req, res) => res.end()));
      const dead = await closedPort();
      for (let count = 0; count < 700; count++) await call(healthy);
      for (let count = 0; count < 10; count++) await call(dead).catch(ignore);
    },
    { CLIENT },
  );
  expect(clients).toMatchObject([{ code: 'ECONNREFUSED', count: 10, at: { line: lineOf(CLIENT) } }]);
});

test('behind a package that sends after an async gap', async () => {
  const folder = writeTree({
    'node_modules/later/index.js': `module.exports = (site) => new Promise((resolve) =>
      setImmediate(() => require('node:http').get(site).on('error', resolve)));`,
  });
  const { clients, lineOf } = await scene(
    async ({ closedPort }) => {
      const dead = await closedPort();
      for (let count = 0; count < 10; count++) await require(process.env.LATER)(dead); // sends
    },
    { LATER: path.join(folder, 'node_modules/later') },
  );
  expect(clients).toMatchObject([{ code: 'ECONNREFUSED', count: 10, at: { line: lineOf('sends') } }]);
});
