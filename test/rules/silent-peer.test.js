const { testRule } = require('./support/rule-tester');

testRule('silent-peer', {
  wrong: [
    {
      name: 'requests with no deadline to a peer that takes them and never answers',
      message: /^\d+ requests wait for 127\.0\.0\.1:\d+, the oldest for .* and they have no deadline\.$/,
      maybe: ['socket-leak'],
      async program({ http, serveRaw, repeat, outwait }) {
        const site = await serveRaw((peer) => peer.setTimeout(60_000, () => {}).resume());
        await repeat(40, () => outwait(0.25, http.get(site))); // culprit
      },
    },
    {
      name: 'fetch() with no signal',
      async program({ serveRaw, repeat, outwait }) {
        const { port } = await serveRaw((peer) => peer.setTimeout(60_000, () => {}).resume());
        await repeat(48, () => outwait(0.25, void fetch(`http://127.0.0.1:${port}`))); // culprit
      },
    },
    {
      name: 'a frozen peer behind a web server, whose own sockets are no leak',
      async program({ http, serve, serveRaw, repeat, outwait }) {
        const store = await serveRaw((peer) => peer.setTimeout(60_000, () => {}).resume());
        const agent = new http.Agent({ maxSockets: 3 });
        const site = await serve((req, res) => http.get({ ...store, agent }, () => res.end())); // culprit
        await repeat(40, () => outwait(0.25, http.get(site)));
      },
    },
  ],
  right: [
    {
      name: 'waits that have a deadline, however far off',
      env: {},
      async program({ http, serveRaw, repeat, outwait }) {
        const site = await serveRaw((peer) => peer.setTimeout(60_000, () => {}).resume());
        await repeat(40, () => {
          fetch(`http://127.0.0.1:${site.port}`, { signal: AbortSignal.timeout(60_000) });
          http.get({ ...site, signal: AbortSignal.timeout(60_000) });
          const request = http.get(site).setTimeout(60_000, () => request.destroy());
          return outwait(0.25);
        });
      },
    },
    {
      name: 'long polls that level off, and slow answers that do come',
      env: {},
      async program({ http, serveRaw, repeat, outwait }) {
        const polled = await serveRaw((peer) => peer.setTimeout(60_000, () => {}).resume());
        const slow = await serveRaw((peer) =>
          setTimeout(() => peer.resume().end('HTTP/1.1 204 OK\r\nconnection: close\r\n\r\n'), 650),
        );
        await repeat(44, (count) => {
          if (count < 6) for (let more = 0; more < 4; more++) http.get(polled);
          return outwait(
            0.25,
            http.get(slow, (response) => response.resume()),
          );
        });
      },
    },
  ],
});
