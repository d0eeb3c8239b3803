// A server takes no more than 1 MB, and drops the connection of a larger upload. With `fixed`, the upload is smaller.
const http = require('node:http');
const peer = require('./peer');

const strict = (http) =>
  http.createServer((req, res) => {
    if (req.headers['content-length'] > 1e6) req.socket.destroy();
    else req.resume().on('end', () => res.end());
  });

peer(strict).then((server) => {
  const request = http.request({ ...server, method: 'PUT', path: '/backup' }, (response) => response.resume());
  request.on('error', (error) => console.log(error.code));
  request.end(Buffer.alloc(process.argv[2] === 'fixed' ? 1e5 : 6e7));
});
