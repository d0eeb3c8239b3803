const { HTTP1, testRule } = require('./support/rule-tester');

const also = ['unconsumed-response'];

testRule('pool-starvation', {
  wrong: [
    {
      // As in aws/aws-sdk-js-v3#5517.
      name: 'downloads that are all awaited before any is read',
      over: HTTP1,
      also,
      message: /The queue of 2 requests for .* has not moved for \d+ ms: the pool is taken up by 2 stuck requests/,
      details: { waiting: 2, holders: Array(2).fill(expect.stringMatching(/for \d+ ms, 200 response unread/)) },
      async program({ serve, newClient, large }) {
        const client = newClient(await serve((req, res) => res.end(large)), { limit: 2 });
        Promise.all(['/a', '/b', '/c', '/d'].map((path) => client.request(path))); // culprit
      },
    },
    {
      // As in request/request#1535.
      name: "a proxy's pool after its clients have left",
      also,
      async program({ http, serve, huge, once, ignore }) {
        const upstream = await serve((req, res) => res.end(huge()));
        const agent = new http.Agent({ maxSockets: 1 });
        const proxy = await serve((req, res) => {
          http.get({ ...upstream, agent }, (answer) => answer.pipe(res)); // culprit
        });
        const [res] = await once(http.get(proxy), 'response');
        res.on('error', ignore).destroy();
        http.get(proxy);
      },
    },
    {
      name: 'a second request that is awaited while the first response is unread, as a deadlock',
      also,
      message: /This is a deadlock: the holders wait for the same pool/,
      hint: /^Read the first response to its end before/,
      details: { deadlock: true },
      async program({ http, serve, once, large }) {
        const site = { ...(await serve((req, res) => res.end(large))), agent: new http.Agent({ maxSockets: 1 }) };
        async function copy() {
          const [source] = await once(http.get(site), 'response'); // culprit
          const [target] = await once(http.get(site), 'response');
          return [source, target];
        }
        copy();
      },
    },
    {
      name: 'a request that is never ended',
      details: { holders: [expect.stringMatching(/never ended/)] },
      async program({ http, serve }) {
        const site = await serve((req, res) => res.end());
        http.globalAgent.maxSockets = 1;
        http.request(site); // culprit
        http.get(site);
      },
    },
    {
      name: 'a wait for maxTotalSockets behind another server',
      also,
      async program({ http, serve, ignore }) {
        const [one, other] = [await serve((req, res) => res.end('ok')), await serve((req, res) => res.end())];
        const agent = new http.Agent({ keepAlive: true, maxTotalSockets: 1 });
        http.get({ ...one, agent }, ignore); // culprit
        http.get({ ...other, agent });
      },
    },
    {
      name: "streams beyond the server's limit",
      over: ['http2'],
      also,
      async program({ serve, newClient, large }) {
        const client = newClient(await serve((req, res) => res.end(large), { settings: { maxConcurrentStreams: 1 } }));
        await client.request('/first'); // culprit
        client.get('/second');
      },
    },
    {
      name: 'a request behind an unread one on a single connection',
      also,
      async program({ serve, large }) {
        const client = new (require('undici6').Client)((await serve((req, res) => res.end(large))).origin);
        await client.request({ method: 'GET', path: '/first' }); // culprit
        client.request({ method: 'GET', path: '/second' });
      },
    },
    {
      name: 'a body that is begun and never ended',
      async program({ http, serve, ignore }) {
        const site = await serve((req) => req.resume());
        const options = { ...site, method: 'POST', agent: new http.Agent({ maxSockets: 1 }) };
        const stuck = http.request(options); // culprit
        stuck.on('error', ignore).write('half');
        http.request(options).on('error', ignore).end();
      },
    },
    {
      name: 'an agent that may open no socket',
      message: /maxSockets is 0, so no socket may be opened/,
      hint: /^Set maxSockets to 1 or more/,
      async program({ http, serve }) {
        http.globalAgent.maxSockets = 0;
        http.get(await serve((req, res) => res.end())); // culprit
      },
    },
    {
      name: 'an agent that still counts a socket which it has lost',
      message: /no request holds a socket, and none is being opened/,
      async program({ http, serve }) {
        const site = await serve((req, res) => res.end());
        Object.assign(http.globalAgent, { maxTotalSockets: 1, totalSocketCount: 1 });
        http.get(site); // culprit
      },
    },
  ],
  right: [
    {
      name: "an undici pool whose clients are a test's stubs",
      async program({ outwait }) {
        const factory = () => Object.assign(new (require('node:events'))(), { dispatch: () => true });
        const pool = new (require('undici6').Pool)('http://127.0.0.1', { factory });
        pool.dispatch({}, {});
        await outwait(6, pool);
      },
    },
    {
      name: 'holders whose readers pause for two patiences, and come back',
      over: ['http', 'fetch'],
      async program({ serve, newClient, large, outwait }) {
        const client = newClient(await serve((req, res) => res.end(large)), { limit: 1 });
        const first = await client.request('/first');
        const second = client.get('/second');
        await outwait(2);
        await Promise.all([first.read(), second]);
      },
    },
    {
      name: 'a wait for a connection that an agent of its own takes two patiences to open',
      async program({ http, net, serve, finish, outwait }) {
        const site = await serve((req, res) => res.setHeader('connection', 'close').end());
        const agent = new http.Agent({ maxSockets: 1 });
        const first = finish(http.get({ ...site, agent }));
        agent.createConnection = (options, done) => void outwait(2).then(() => done(null, net.connect(site)));
        await Promise.all([first, finish(http.get({ ...site, agent }))]);
      },
    },
    {
      name: 'a long queue that moves',
      over: ['http', 'fetch'],
      async program({ serve, newClient }) {
        const client = newClient(await serve((req, res) => setTimeout(() => res.end('ok'), 15)), { limit: 1 });
        await Promise.all(Array.from({ length: 20 }, () => client.get()));
      },
    },
    {
      name: 'holders that await their server',
      over: ['http', 'undici7', 'http2'],
      async program({ serve, newClient, outwait }) {
        const answer = (req, res) => outwait(req.url === '/slow' ? 2.5 : 0).then(() => res.end());
        const client = newClient(await serve(answer, { settings: { maxConcurrentStreams: 1 } }), { limit: 1 });
        await client.get();
        await Promise.all([client.get('/slow'), client.get()]);
      },
    },
    {
      name: 'a holder that uploads slowly',
      over: ['http', 'undici6'],
      async program({ serve, newClient, stream, repeat, sleep }) {
        const client = newClient(await serve((req, res) => req.resume().on('end', () => res.end())), { limit: 1 });
        const body = new stream.PassThrough();
        const calls = [client.request('/', { method: 'PUT', body }).then((res) => res.read()), client.get()];
        await repeat(15, () => sleep(20, body.write('part')));
        body.end();
        await Promise.all(calls);
      },
    },
  ],
});
