// The name resolves to ::1, and the server listens on 127.0.0.1. With `fixed`, that address is dialled.
const net = require('node:net');
const peer = require('./peer');

const address = { address: '::1', family: 6 };
const lookup = (name, { all }, done) => setImmediate(() => (all ? done(null, [address]) : done(null, '::1', 6)));

peer((http) => http.createServer()).then(({ port }) => {
  const host = process.argv[2] === 'fixed' ? '127.0.0.1' : 'localhost';
  const socket = net.connect({ host, port, lookup }, () => socket.end());
  socket.resume().on('error', (error) => console.log(error.code));
});
