// How rules wait, on a clock that the test sets.
const fc = require('fast-check');
const { inbound } = require('../../src/model/answers.ts');
const { Clock } = require('../../src/model/clock.ts');
const { noteError, newSteps, readTimeline } = require('../../src/model/timeline.ts');
const { Engine } = require('../../src/rules/engine.ts');
const { rules } = require('../../src/rules/index.ts');
const { Outage } = require('../../src/model/outage.ts');
const { Pileup } = require('../../src/rules/shared/pileup.ts');

const PATIENCE_MS = 30_000;

function setClock() {
  const clock = new Clock({ now: () => clock.awakeMs, turn: () => 0, tick: () => 0 });
  const confirmed = [];
  const engine = new Engine(clock, { draft: (violation) => (count) => confirmed.push([violation, count]) });
  const sweep = (which = 'due') => clock.takeTimers(which).forEach((run) => run());
  const pass = (ms) => ((clock.awakeMs += ms), sweep());
  return { clock, engine, confirmed, pass, lastSweep: () => clock.cutShort(0, true, () => sweep('all')) };
}

test('a stall is told once, and only when its mark has stood for the whole limit', () => {
  const steps = fc.array(fc.record({ ms: fc.nat(20_000), moves: fc.boolean() }), { maxLength: 40 });
  fc.assert(
    fc.property(steps, (all) => {
      const { engine, pass } = setClock();
      const subject = {};
      let [mark, stoodMs, wasTold] = [0, 0, false];
      engine.stalled(subject, mark, PATIENCE_MS);
      for (const { ms, moves } of all) {
        pass(ms);
        [mark, stoodMs, wasTold] = moves ? [mark + 1, 0, false] : [mark, stoodMs + ms, wasTold];
        expect(engine.stalled(subject, mark, PATIENCE_MS)).toBe(stoodMs >= PATIENCE_MS && !wasTold ? stoodMs : null);
        wasTold = stoodMs >= PATIENCE_MS;
      }
    }),
  );
});

test.each([
  ['came', [0, 0, 0]],
  ['coming', [0, 0, 0]],
  ['missing', [0, 1, 1]],
  ['ruled-out', [1, 1, 1]],
])('an excuse that is %s, before its time, after it, and at the last sweep', (state, expected) => {
  const { engine, confirmed, pass, lastSweep } = setClock();
  const done = jest.fn();
  engine.unless({ withinMs: 1000, check: () => state, done }, 'the fault');
  expect([() => pass(999), () => pass(1), lastSweep].map((step) => (step(), confirmed.length))).toEqual(expected);
  expect(done).toHaveBeenCalledTimes(1);
});

test('a table of groups makes room only by those that are spare', () => {
  const groups = setClock().engine.growing({ isSpare: ({ spare }) => spare });
  for (let key = 0; key < 200; key++) groups.of(key, () => ({ spare: key === 7 }));
  expect([groups.of('new', () => ({})), groups.has(7), groups.of('newer', () => ({}))]).toEqual([{}, false, undefined]);
});

describe('a pile', () => {
  /** Sweeps each second, and gives the sizes at which it was reported. */
  function reportsOf(waitersAt, seconds = 600) {
    const [{ clock, pass }, pile, waiters] = [setClock(), new Pileup(), []];
    return Array.from({ length: seconds }).flatMap((_, second) => {
      pass(1000);
      const [from, to] = waitersAt(second);
      for (let index = from; index < to; index++) pile.meet((waiters[index] ??= {}));
      return pile.endSweep(clock) ? pile.size : [];
    });
  }

  test('that grows is reported after three patiences, and again each time that it has doubled', () => {
    expect(reportsOf((second) => [0, second])).toEqual([91, 182, 364]);
  });

  test('that levels off sooner, that came in one burst, or that turns over is not', () => {
    expect(reportsOf((second) => [0, Math.min(second, 85)])).toEqual([]);
    expect(reportsOf(() => [0, 5000], 200)).toEqual([]);
    expect(reportsOf((second) => [second >> 1, second])).toEqual([]);
  });
});

test.each([
  [1, 100],
  [50, 0],
])('of 100 redials after a pause of %i ms, %i count as a loop', (pauseMs, quick) => {
  const { clock, pass } = setClock();
  const outage = new Outage(clock.now());
  for (let dials = 0; dials < 100; dials++) {
    outage.lose('failed', clock.now());
    pass(pauseMs);
    outage.dial(undefined, clock.now());
  }
  expect(outage.run.quick).toBe(quick);
});

test.each([
  ['only as their code warms up', 1, false],
  ['with pauses between them', 50, true],
])('whether dials are looked into that get faster %s', (_, firstGapMs, isSuspect) => {
  const outage = new Outage(0);
  const suspicions = [];
  for (let dials = 1, at = 0; dials <= 100; dials++) {
    outage.lose('failed', at);
    outage.dial(`/items/${dials}`, (at += firstGapMs / Math.sqrt(dials)));
    suspicions.push(outage.mayMultiply || outage.mayLoop);
  }
  expect(suspicions.includes(true)).toBe(isSuspect);
});

test('dials that each serve a request that has come in are no loop', () => {
  const outage = new Outage(0);
  inbound.inFlight++;
  for (let at = 0; at < 100; at++) {
    outage.lose('failed', at);
    inbound.received += 2;
    outage.dial(undefined, at);
  }
  inbound.inFlight--;
  expect(outage.mayLoop).toBe(false);
});

test('each error in a timeline keeps its own code and time, however long the process has run', () => {
  fc.assert(
    fc.property(
      fc.maxSafeNat().map((ms) => ms % 2 ** 36),
      (start) => {
        const timeline = { steps: newSteps(), nextStep: 0, requests: 0 };
        noteError(timeline, start, 'ECONNREFUSED');
        noteError(timeline, start + 400, 'ECONNRESET');
        expect(readTimeline(timeline, start + 500)).toMatchObject([
          { code: 'ECONNREFUSED', agoMs: 500 },
          { code: 'ECONNRESET', agoMs: 100 },
        ]);
      },
    ),
    { examples: [[2 ** 31 - 100], [2 ** 32 - 450]] },
  );
});

test.each(rules.map((rule) => [rule.id, rule]))('%s lists the events that it has handlers for', (_, rule) => {
  expect(rule.hears).toEqual(Object.keys(rule.create(() => {}, setClock().engine)));
});
