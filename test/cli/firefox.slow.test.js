// The page's main paths in Firefox, which is driven over WebDriver BiDi.
const { spawn, spawnSync } = require('node:child_process');
const { on, once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const WebSocket = require('ws');
const { scratch } = require('../support/run');
const { finding, frame, jsonLines, runCli, writeFile } = require('./support');

const hasFirefox = !spawnSync('firefox-esr', ['--version']).error || process.env.CI === 'true';

/** It looks up no name, and whatever it would send goes to a proxy on loopback that is not there. */
const PREFERENCES = {
  'network.dns.disabled': true,
  'network.trr.mode': 5,
  'network.proxy.type': 1,
  'network.proxy.failover_direct': false,
  'network.proxy.allow_bypass': false,
  'network.proxy.socks': '127.0.0.1',
  'network.proxy.socks_port': 1,
  'network.proxy.socks5_remote_dns': true,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
};

async function startFirefox() {
  const profile = scratch();
  const lines = Object.entries(PREFERENCES).map((pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`);
  fs.writeFileSync(path.join(profile, 'user.js'), lines.join(''));
  const args = ['--headless', '--no-remote', '--profile', profile, '--remote-debugging-port', '0'];
  const child = spawn('firefox-esr', args, {
    env: { ...process.env, HOME: profile },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let url;
  for await (const [text] of on(child.stderr, 'data')) if ((url = /ws:\/\/\S+/.exec(text)?.[0])) break;
  const socket = new WebSocket(`${url}/session`).on('error', () => {});
  await once(socket, 'open');
  let id = 0;
  async function call(method, params) {
    socket.send(JSON.stringify({ id: ++id, method, params }));
    const { result, message } = JSON.parse((await once(socket, 'message'))[0]);
    return result ?? Promise.reject(new Error(message));
  }
  await call('session.new', { capabilities: {} });
  const [{ context }] = (await call('browsingContext.getTree', {})).contexts;
  return { call, context, stop: () => (socket.terminate(), child.kill(), once(child, 'exit')) };
}

(hasFirefox ? test : test.skip)('the page draws, filters, keeps its filters over a reload, and opens all', async () => {
  const findings = Array.from({ length: 120 }, (_, n) =>
    finding({
      fingerprint: `f${n}`,
      culprit: frame(`/srv/app/job-${n}.js`, 1),
      severity: n < 70 ? 'warning' : 'error',
    }),
  );
  const { stdout } = await runCli(['report', '-', '--format', 'html'], { input: jsonLines(findings) });
  const { call, context, stop } = await startFirefox();
  const evaluate = async (expression) =>
    (await call('script.evaluate', { expression, target: { context }, awaitPromise: false })).result.value;
  const status = () => evaluate("document.querySelector('[role=status]').textContent");
  try {
    await call('browsingContext.navigate', {
      context,
      url: pathToFileURL(writeFile(stdout, 'report.html')).href,
      wait: 'complete',
    });
    expect(await status()).toBe('120 of 120');
    await evaluate("severity.value = 'warning'; severity.dispatchEvent(new Event('input'))");
    await call('browsingContext.reload', { context, wait: 'complete' });
    expect(await status()).toBe('70 of 120');
    await evaluate("[...document.querySelectorAll('button')].find((one) => one.textContent === 'Open all').click()");
    expect(await evaluate("document.querySelectorAll('details[open] svg').length")).toBe(70);
  } finally {
    await stop();
  }
});
