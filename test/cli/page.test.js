const fs = require('node:fs');
const { pathToFileURL } = require('node:url');
const fc = require('fast-check');
const { printable } = require('../../src/support/text.ts');
const { readFindings } = require('../support/run');
const support = require('./support');

const {
  CONTROL,
  VERSION_1_FILE,
  finding,
  findingFullOf,
  frame,
  hostileText,
  jsonLines,
  runCli,
  socketGroup,
  writeFile,
} = support;

const CHROMIUM = process.env.CHROMIUM_PATH || '/usr/bin/chromium';
const MISSING = `Chromium is not at ${CHROMIUM}. Install Debian's "chromium", or set CHROMIUM_PATH.`;
const skipped = !fs.existsSync(CHROMIUM) && process.env.CI !== 'true';
if (skipped) process.stderr.write(`The tests of the HTML report are skipped. ${MISSING}\n`);

(skipped ? describe.skip : describe)('the HTML report', () => {
  let browser;
  let page;
  let complaints;

  beforeAll(async () => {
    if (!fs.existsSync(CHROMIUM)) throw new Error(MISSING);
    browser = await require('playwright-core').chromium.launch({ executablePath: CHROMIUM });
    page = await browser.newPage({ offline: true });
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('console', (message) => complaints.push(message.text()));
    page.on('request', (request) => request.isNavigationRequest() || complaints.push(request.url()));
  });
  beforeEach(() => {
    complaints = [];
  });
  afterEach(() => expect(complaints).toEqual([]));
  afterAll(() => browser?.close());

  async function open(findings) {
    const { stdout } = await runCli(['report', '-', '--format', 'html'], { input: jsonLines(findings) });
    await page.goto(pathToFileURL(writeFile(stdout, 'report.html')).href);
  }

  const texts = (selector) => page.locator(selector).allTextContents();
  const spanOf = (selector) =>
    page
      .locator(selector)
      .evaluateAll((shapes) =>
        shapes.map((shape) => shape.getBBox()).map(({ x, width }) => ({ left: x, right: x + width })),
      );

  const mixed = [
    finding({ message: 'first', count: 3 }),
    finding({ message: 'second', fingerprint: 'b', culprit: frame('/srv/app/node_modules/pool/index.js', 8, 'pool') }),
    finding({ message: 'third', fingerprint: 'c', rule: 'listener-leak', severity: 'warning' }),
  ];

  test('shows each finding of a version 1 file with its hint and its culprit marked', async () => {
    const written = readFindings(VERSION_1_FILE);
    await open(written);
    const distinct = new Map(written.toReversed().map((one) => [one.fingerprint, one]));
    expect(distinct.size).toBeGreaterThan(1);
    expect(await page.locator('details').count()).toBe(distinct.size);
    for (const { message, hint, culprit } of distinct.values()) {
      const card = page.locator('details', { hasText: message });
      expect(await card.locator('.hint').textContent()).toBe(hint);
      expect(await card.locator('li:has(mark)').textContent()).toContain(`${culprit.file}:${culprit.line}:`);
    }
  });

  test('groups by rule, and filters by rule, package and text', async () => {
    await open(mixed);
    expect(await texts('h2, .message')).toEqual(['use-after-release', 'first', 'second', 'listener-leak', 'third']);
    await page.getByLabel('Package').selectOption('(app)');
    expect(await texts('.message')).toEqual(['first', 'third']);
    await page.getByLabel('Rule').selectOption('listener-leak');
    expect(await texts('.message, [role=status]')).toEqual(['1 of 3', 'third']);
    await page.getByLabel('Search').fill('nowhere.js');
    expect(await texts('main')).toEqual(['No finding matches these filters.']);
  });

  test("shows Node's own frames on request", async () => {
    await open([finding()]);
    expect(await page.getByText('node:net').isVisible()).toBe(false);
    await page.getByLabel("Node's frames").check();
    expect(await page.getByText('node:net').isVisible()).toBe(true);
  });

  test('works by keyboard', async () => {
    await open(mixed);
    // The first control is the menu of rules, and eight more lie between it and the first finding.
    for (const key of ['Tab', 'ArrowDown', ...Array(9).fill('Tab'), 'Enter']) await page.keyboard.press(key);
    expect(await texts('summary:focus .message')).toEqual(['third']);
    expect(await page.locator('.hint').isVisible()).toBe(false);
    await page.keyboard.press('Space');
    expect(await page.locator('.hint').isVisible()).toBe(true);
  });

  test('follows the light and the dark scheme', async () => {
    await open(mixed);
    const isDark = async (colorScheme) => {
      await page.emulateMedia({ colorScheme });
      const colours = await page.evaluate(
        '(({ color, backgroundColor }) => [color, backgroundColor])(getComputedStyle(document.body))',
      );
      return colours.map((colour) => Number(colour.match(/\d+/)) < 64);
    };
    expect(await isDark('dark')).toEqual([false, true]);
    expect(await isDark('light')).toEqual([true, false]);
  });

  test("draws a write after release past its owner's bar, on the pool's", async () => {
    await open([finding()]);
    const [owner, idle] = await spanOf('.owner rect, .idle rect');
    const [violation] = await spanOf('.violation line');
    expect(idle.left).toBeCloseTo(owner.right);
    expect(violation.left).toBeGreaterThan(idle.left);
    expect(violation.left).toBeLessThan(idle.right);
    expect(await texts('.overlap')).toEqual([]);
  });

  test('shades the time in which a former owner and the next one both had the socket', async () => {
    const timeline = [
      ...finding().timeline.slice(0, -1),
      { atMs: -5, event: 'acquired', owner: 2 },
      { atMs: 0, event: 'violation' },
    ];
    await open([finding({ timeline })]);
    const [, second] = await spanOf('.owner rect');
    const [violation] = await spanOf('.violation line');
    const overlap = { left: expect.closeTo(second.left), right: expect.closeTo(violation.left) };
    expect(await spanOf('.overlap rect')).toEqual([overlap]);
    expect(await texts('svg .name')).toEqual(['socket', 'request 1', 'request 2', 'pool']);
  });

  test('draws a batch of 10,000 findings, and reaches the rest', async () => {
    const culprits = Array.from({ length: 10_000 }, (_, index) => frame(`/srv/app/job-${index}.js`, 1));
    await open(culprits.map((culprit) => finding({ fingerprint: culprit.file, culprit })));
    expect(await page.locator('details').count()).toBe(50);
    await page.getByRole('button', { name: 'Show 50 more of 9950' }).press('Enter');
    await page.keyboard.press('Enter');
    expect(await page.locator('details:has(:focus) .culprit').textContent()).toContain('job-50.js');
    await page.getByLabel('Search').fill('JOB-9999.js');
    expect(await texts('.place')).toEqual(['ping (/srv/app/job-9999.js:1:7)']);
  });

  test('keeps text from peers and programs as text', async () => {
    const shapeOfPage = async (strings) => {
      await open(strings.map((text, index) => findingFullOf(`${index}:${text}`)));
      await page.locator('details').evaluateAll((all) => all.forEach((one) => (one.open = true)));
      await page
        .locator('.body')
        .nth(strings.length - 1)
        .waitFor();
      return page.locator('*').evaluateAll((all) => all.map((one) => [one.tagName, ...one.getAttributeNames()].join()));
    };
    await fc.assert(
      fc.asyncProperty(fc.array(hostileText, { minLength: 1, maxLength: 40, size: 'max' }), async (hostile) => {
        const harmlessShape = await shapeOfPage(hostile.map(() => 'plain'));
        expect(await shapeOfPage(hostile)).toEqual(harmlessShape);
        expect(await texts('.hint')).toEqual(hostile.map((text, index) => printable(`${index}:${text}`)));
        expect(await page.locator('main').textContent()).not.toMatch(CONTROL);
      }),
      { seed: 20260301, numRuns: 3 },
    );
  });

  test('opens with an overview that fits one screen and leads to each finding', async () => {
    const many = Array.from({ length: 40 }, (_, n) =>
      finding({ fingerprint: `${n}`, culprit: frame(`/srv/${'deep/'.repeat(40)}${n}.js`, 1) }),
    );
    await open([...many, ...mixed, finding({ count: 1200, time: '2026-03-01T10:05:30.000Z' })]);
    const overview = page.getByRole('navigation', { name: 'Overview' });
    expect(await overview.locator('tbody tr').first().locator('td').allTextContents()).toEqual([
      'use-after-release',
      'error',
      'ping (/srv/app/ping.js:19:7)',
      '1,203',
      '2026-03-01 10:00:00 UTC',
      '2026-03-01 10:05:30 UTC',
    ]);
    const { y, height } = await overview.boundingBox();
    expect(y + height).toBeLessThan(page.viewportSize().height);
    expect(await overview.textContent()).toContain('and 28 more below');
    await overview.getByRole('button').nth(3).click();
    expect(await page.locator('details:has(:focus) .culprit').textContent()).toContain('deep/2.js');
  });

  test('shows identical stacks once, with a count', async () => {
    const { frames } = finding().stacks[0];
    const held = [1, 2, 3].map((ms) => ({ label: `held by GET / for ${ms} ms, sent at`, frames }));
    await open([finding({ stacks: [...held, { label: 'pool made at', frames }] })]);
    expect(await texts('h3:has(+ .stack)')).toEqual([
      'held by GET / for 1 ms, sent at (3 with this stack)',
      'pool made at',
    ]);
  });

  test('shows the snapshot in a log, and does not take it for a clean bill of health', async () => {
    const groups = Array.from({ length: 12 }, (_, n) =>
      socketGroup({ holding: 0, waiter: frame('/srv/app/<b>.js', n + 1) }),
    );
    await open([
      { pid: 41, sockets: [], pools: [], groups, holders: [{ kind: 'timer', count: 2, origin: null, detail: null }] },
    ]);
    expect(await texts('header p, h2')).toEqual(['1 snapshot', 'Snapshot of process 41']);
    await page.getByRole('button', { name: 'Show 4 more of 4' }).click();
    const rows = await texts('.snapshot tr');
    expect(rows).toHaveLength(13);
    expect(rows[11]).toMatch(/^1,500to 127\.0\.0\.1:8080.*callback at ping \(\/srv\/app\/<b>\.js:12:7\)$/);
    expect(rows[12]).toBe('2timers');
  });

  const many = Array.from({ length: 300 }, (_, index) => {
    const culprit = frame(`/srv/app/src/${index < 10 ? 'server' : `job-${index}`}.js`, index + 1);
    const stacks = [{ label: 'written at', frames: [culprit, frame('/srv/app/src/server.js', 999)] }];
    const kind = index % 2 ? { rule: 'listener-leak', severity: 'warning' } : {};
    return finding({ fingerprint: `f${index}`, culprit, stacks, ...kind });
  });
  const status = async () => (await texts('[role=status]'))[0];

  test('filters by severity and file, searches culprits by several words, and counts what is left', async () => {
    await open(many);
    await page.getByLabel('Search').fill('src/server.js');
    expect(await status()).toBe('10 of 300');
    await page.getByLabel('Search').fill('listener-leak  server.js');
    expect(await status()).toBe('5 of 300');
    expect(await texts('#severity option')).toEqual(['All', 'warning (5)']);
    expect(await page.locator('.overview tbody tr').count()).toBe(5);
    await page.getByRole('button', { name: 'Clear filters' }).click();
    await page.getByLabel('Severity').selectOption('error');
    await page.getByLabel('File', { exact: true }).selectOption('/srv/app/src/server.js');
    expect(await texts('.overview tbody td:nth-child(2)')).toEqual(Array(5).fill('error'));
  });

  test('keeps its filters over a reload and over Back, and opens all for printing', async () => {
    await open(many);
    await page.getByLabel('Severity').selectOption('warning');
    await page.reload();
    expect(await status()).toBe('150 of 300');
    await page.goto('about:blank');
    await page.goBack();
    expect([await status(), await page.getByLabel('Severity').inputValue()]).toEqual(['150 of 300', 'warning']);
    await page.getByRole('button', { name: 'Open all' }).click();
    expect(await page.locator('details[open] .hint').count()).toBe(150);
  });

  test("gives the text's next steps, and a value can be selected without its label", async () => {
    await open([finding({ culprit: null, stacks: [], details: { header: Buffer.from('café').toString('latin1') } })]);
    expect(await texts('.steps code')).toEqual([
      'npx socket-tracer explain use-after-release',
      'SOCKET_TRACER_IGNORE=a1',
    ]);
    expect(await texts('.advice')).toEqual([expect.stringContaining('SOCKET_TRACER_STACKS=always')]);
    const selected = async () => (await page.evaluate('String(getSelection())')).trim();
    await page.getByRole('button', { name: 'Copy SOCKET_TRACER_IGNORE' }).click();
    expect(await selected()).toBe('SOCKET_TRACER_IGNORE=a1');
    await page.locator('dd').first().click({ clickCount: 3 });
    expect(await selected()).toBe('café');
  });

  test('stays readable on a phone, and keeps the violation and line numbers in sight on a laptop', async () => {
    const name = '@a-company-with-a-long-name/connection-pools';
    await open([finding({ culprit: frame(`/srv/app/node_modules/${name}/${'deep/'.repeat(14)}pool.js`, 4321, name) })]);
    const before = page.viewportSize();
    await page.setViewportSize({ width: 390, height: 800 });
    expect((await page.locator('summary .place').boundingBox()).width).toBeGreaterThan(250);
    await page.setViewportSize({ width: 1024, height: 800 });
    const [frameBox, violation] = await Promise.all(
      ['.timeline', '.event.violation circle'].map((one) => page.locator(one).boundingBox()),
    );
    expect(violation.x + violation.width).toBeLessThan(frameBox.x + frameBox.width);
    const [cell, text] = await Promise.all(['.where', '.where bdi'].map((one) => page.locator(one).boundingBox()));
    expect([text.x < cell.x, text.x + text.width <= cell.x + cell.width]).toEqual([true, true]);
    await page.setViewportSize(before);
  });

  test.each([
    [
      ['sh', '-c', 'true'],
      ['sh -c true exited with 0', expect.stringContaining('no Node process was traced')],
    ],
    [['no-such-command'], ['cannot run "no-such-command": command not found']],
    [
      [process.execPath, '-e', 'process.kill(process.pid, 9)', '--', '--token', 's3cr3t'],
      [
        expect.stringMatching(/-e … -- --token \* exited with 137$/),
        'traced 1 process',
        expect.stringContaining('ended before it could be checked'),
      ],
    ],
  ])('after run -- %j it says what the terminal says, and not that all is well', async (command, remarks) => {
    const file = writeFile('the last run', 'report.html');
    await runCli(['run', '--html', file, '--', ...command]);
    await page.goto(pathToFileURL(file).href);
    expect(await texts('.remarks li')).toEqual(remarks);
    expect(await texts('header p, main')).toEqual(['nothing reported, but findings may be missing', '']);
  });

  test('mentions the lines that report has skipped, and shows failures', async () => {
    const failure = {
      type: 'failure',
      version: 1,
      pid: 1,
      threadId: 0,
      count: 12,
      firstTime: '',
      lastTime: '',
      side: 'client',
      peer: 'rates:443',
    };
    const told = {
      ...failure,
      request: 'GET /rates',
      code: 'ECONNRESET',
      phase: 'answer',
      by: 'peer',
      waitedMs: 5,
      message: 'It closed.',
      hint: 'Look.',
    };
    await open([finding(), finding({ count: 'many' }), told]);
    expect(await texts('.remarks li')).toContain('standard input: skipped 1 line: 1 cut off or damaged (line 2)');
    expect(await texts('.failures tr')).toEqual(['12 ×ECONNRESET on GET /rates to rates:443It closed.Look.']);
  });

  test('says so when there is no finding', async () => {
    await open([]);
    expect(await texts('header p, main')).toEqual(['no findings', 'No rule was broken.']);
  });
});
