// The URL says https, and the port speaks plain HTTP. With `fixed`, the scheme is right.
const peer = require('./peer');

peer((http) => http.createServer((req, res) => res.end())).then(async ({ host, port }) => {
  const scheme = process.argv[2] === 'fixed' ? 'http' : 'https';
  await fetch(`${scheme}://${host}:${port}/orders`).catch((error) => console.log(error.message));
});
