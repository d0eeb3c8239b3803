// Where a helper serves many callers, the line to blame is the one that was to close or read what it got.
const { testRule } = require('../rules/support/rule-tester');
const { runTraced, writeProgram } = require('../support/run');

describe('socket-leak', () => {
  testRule('socket-leak', {
    wrong: [
      {
        name: 'the one caller that closes nothing, though the others pause for long',
        over: ['tcp', 'tls'],
        async program({ serveRaw, dial, repeat, outwait, sleep, over }) {
          const site = await serveRaw((peer) => peer.on('error', () => {}).pipe(peer));
          const connect = () => dial(site).resume();
          async function job() {
            const link = connect();
            link.write('x');
            // Five patiences. On a busy machine outwait() would stretch until these sockets pile up too.
            await sleep(600);
            if (over === 'tcp') link.end();
            else link.destroy();
          }
          function leak() {
            connect().write('x'); // culprit
          }
          await repeat(64, () => outwait(0.25, job(), leak()));
        },
      },
      {
        name: 'callers that leak a few each, to a server of the same process',
        async program({ serveRaw, dial, once, repeat, outwait }) {
          const site = await serveRaw((peer) => peer.resume());
          const connect = () => dial(site).resume();
          const healthy = connect();
          await once(healthy, 'connect');
          healthy.end();
          const most = () => connect(); // culprit
          const some = () => connect().write('b');
          const others = () => connect().write('c');
          const leaks = [most, some, most, others];
          await repeat(18, (count) => outwait(0.5, leaks[count % 4]()));
        },
      },
      {
        name: 'a helper whose listener, further down the file, closes on one path alone',
        async program({ serveRaw, dial, repeat, outwait }) {
          const site = await serveRaw((peer) => peer.pipe(peer));
          function ask(word) {
            dial(site).on('data', onAnswer).write(word); // culprit
          }
          function askBoth() {
            ask('yes');
            ask('no');
          }
          function onAnswer(answer) {
            if (String(answer) === 'yes') this.end();
          }
          await repeat(36, () => outwait(0.25, askBoth()));
        },
      },
      {
        name: 'a helper that closes its socket on one path alone',
        async program({ serveRaw, dial, repeat, outwait }) {
          const site = await serveRaw((peer) => peer.pipe(peer));
          function ask(word) {
            const link = dial(site); // culprit
            link.write(word);
            link.once('data', (answer) => {
              if (String(answer) === 'yes') link.end();
            });
          }
          const agree = () => ask('yes');
          const refuse = () => ask('no');
          await repeat(36, () => outwait(0.25, agree(), refuse()));
        },
      },
    ],
  });
});

describe('unconsumed-response', () => {
  testRule('unconsumed-response', {
    wrong: [
      {
        name: 'the one caller of a helper for fetch() that reads nothing',
        async program({ serve, repeat, outwait, large }) {
          const site = await serve((req, res) => res.end(large));
          const api = async (path) => await fetch(site.origin + path);
          async function download() {
            const response = await api('/file');
            await response.arrayBuffer();
          }
          async function check() {
            globalThis.kept = await api('/status'); // culprit
          }
          await check();
          await repeat(16, () => download().then(() => outwait(0.25)));
        },
      },
      {
        name: 'the one caller of a helper for http.get() that reads nothing',
        async program({ http, serve, once, large }) {
          const site = await serve((req, res) => res.end(large));
          const get = (path) => new Promise((resolve) => http.get({ ...site, path }, resolve));
          const file = await get('/file');
          await once(file.resume(), 'end');
          await get('/status'); // culprit
        },
      },
      {
        name: 'a helper that throws at an error status, and so passes nothing on',
        over: ['http', 'fetch'],
        async program({ http, serve, once, repeat, outwait, large, ignore, over }) {
          const site = await serve((req, res) => res.writeHead(req.url === '/file' ? 200 : 404).end(large));
          async function get(path) {
            const url = site.origin + path;
            const response = over === 'fetch' ? await fetch(url) : (await once(http.get(url), 'response'))[0]; // culprit
            if ((response.status ?? response.statusCode) === 200) return response;
            throw new Error('refused', { cause: (globalThis.kept = response) });
          }
          async function download() {
            const response = await get('/file');
            await (over === 'fetch' ? response.text() : once(response.resume(), 'end'));
          }
          await get('/missing').catch(ignore);
          await repeat(16, () => download().then(() => outwait(0.25)));
        },
      },
      {
        name: 'a helper that returns nothing, whose callers read other responses at the same time',
        async program({ serve, repeat, outwait, large }) {
          const site = await serve((req, res) => res.end(req.url === '/user' ? '{}' : large));
          async function audit() {
            (globalThis.kept ??= []).push(await fetch(`${site.origin}/audit`)); // culprit
          }
          async function getUser() {
            await audit();
            const response = await fetch(`${site.origin}/user`);
            await outwait(0.5);
            await response.json();
          }
          const logOut = async () => await audit();
          await repeat(6, () => Promise.all([getUser(), outwait(0.25).then(getUser), logOut()]));
        },
      },
      {
        name: "a caller in a program whose framework has sealed a Response of its own, as Hono's does",
        async program({ serve, repeat, outwait, large }) {
          const site = await serve((req, res) => res.end(large));
          class Sealed extends Response {
            json() {}
            text() {}
          }
          Object.freeze((globalThis.Response = Sealed).prototype);
          const api = async () => await fetch(site.origin);
          async function download() {
            const response = await api();
            await response.text();
          }
          globalThis.kept = await api(); // culprit
          await repeat(16, () => download().then(() => outwait(0.25)));
        },
      },
      {
        name: 'a helper that reads some bodies itself',
        async program({ serve, repeat, outwait, large }) {
          const site = await serve((req, res) => res.end(large));
          async function api(wantsBody) {
            const response = await fetch(site.origin); // culprit
            return wantsBody ? await response.text() : (globalThis.kept = response).status;
          }
          const download = async () => await api(true);
          await api(false);
          await repeat(16, () => download().then(() => outwait(0.25)));
        },
      },
    ],
  });

  test("an ignore entry for the helper's line still matches", async () => {
    const file = writeProgram(`const http = require('node:http');
      const get = (port, done) => http.get({ host: '127.0.0.1', port, agent: false }, done);
      const server = http.createServer((req, res) => res.end(Buffer.alloc(1 << 20))).listen(0, '127.0.0.1', () => {
        get(server.address().port, (response) => response.resume().on('end', check));
      });
      const check = () => get(server.address().port, () => setTimeout(process.exit, 1000));`);
    const lines = async (SOCKET_TRACER_IGNORE) => {
      const { findings } = await runTraced(file, { env: { SOCKET_TRACER_PATIENCE_MS: '50', SOCKET_TRACER_IGNORE } });
      return findings.map(({ culprit }) => culprit.line);
    };
    expect(await Promise.all([lines(''), lines(`unconsumed-response:${file}:2`)])).toEqual([[6], []]);
  });
});

describe('pool-starvation', () => {
  testRule('pool-starvation', {
    wrong: [
      {
        name: "the caller that takes up an agent's sockets",
        also: ['unconsumed-response'],
        async program({ http, serve, once, large }) {
          const site = await serve((req, res) => res.end(large));
          const agent = new http.Agent({ maxSockets: 2 });
          const get = () => new Promise((resolve) => http.get({ ...site, agent }, resolve));
          const file = await get();
          await once(file.resume(), 'end');
          for (let count = 0; count < 3; count++) get(); // culprit
        },
      },
    ],
  });
});

describe('abandoned-pool', () => {
  testRule('abandoned-pool', {
    wrong: [
      {
        name: 'the caller of a factory whose other caller keeps one pool at work',
        async program({ serve, newClient, repeat, outwait }) {
          const site = await serve((req, res) => res.end());
          const makeClient = () => newClient(site);
          const shared = makeClient();
          const leak = () => makeClient().get(); // culprit
          await repeat(28, (count) => outwait(0.25, shared.get(), count < 6 && leak()));
        },
      },
    ],
  });
});
