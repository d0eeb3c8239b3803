// A service waits for a peer that never answers. It ends after the seconds that it is given. With `fixed`, calls have a deadline.
const http = require('node:http');
const peer = require('./peer');

peer((http) => http.createServer(() => {})).then((rates) => {
  const agent = new http.Agent({ maxSockets: 2 });
  const shop = http.createServer((req, res) => {
    const signal = process.argv[2] === 'fixed' ? AbortSignal.timeout(100) : undefined;
    http.get({ ...rates, path: '/rates', agent, signal }, () => res.end()).on('error', () => res.writeHead(504).end());
  });
  shop.listen(0, '127.0.0.1', () => {
    const visit = `for (let n = 0; n < 5; n++) fetch('http://127.0.0.1:${shop.address().port}/checkout').catch(() => {})`;
    require('node:child_process').spawn(process.execPath, ['-e', visit], { env: {}, stdio: 'ignore' }).unref();
    console.log('open');
  });
  setTimeout(process.exit, 1000 * Number(process.env.SECONDS ?? 2));
});
