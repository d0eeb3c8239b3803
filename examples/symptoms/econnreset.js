// A proxy drops each request that has had no answer for a second. With `fixed`, it allows the server its time.
const http = require('node:http');
const { once } = require('node:events');
const peer = require('./peer');

const impatient = (http) => http.createServer((req) => setTimeout(() => req.socket.destroy(), 1000));
const patient = (http) => http.createServer((req, res) => setTimeout(() => res.end(), 1100));

async function getRates(server) {
  const request = http.get({ ...server, path: '/rates' }, (response) => response.resume());
  await once(request, 'close').catch((error) => console.log(error.message));
}

peer(process.argv[2] === 'fixed' ? patient : impatient).then((server) => {
  for (let call = 0; call < 4; call++) setTimeout(getRates, 200 * call, server);
});
