// The program's own timeout ends a request, and Node calls that "socket hang up". With `fixed`, the timeout is raised.
const http = require('node:http');
const peer = require('./peer');

peer((http) => http.createServer((req, res) => setTimeout(() => res.end(), 1500))).then((server) => {
  const request = http.get({ ...server, path: '/report' }, (response) => response.resume());
  request.on('error', (error) => console.log(error.message));
  request.setTimeout(process.argv[2] === 'fixed' ? 30_000 : 300, () => request.destroy());
});
