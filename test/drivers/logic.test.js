// When the rules on pools report, on a clock that the test sets.
jest.mock('../../src/stacks/mapping', () => ({ mapSoon: () => true }));

const { Hiding } = require('../../src/findings/hiding');
const { Clock, clock: modelClock } = require('../../src/model/clock');
const { Borrow, DriverPool } = require('../../src/model/driver-pool');
const { noteLoss } = require('../../src/model/outage');
const { abandonedPool } = require('../../src/rules/abandoned-pool');
const { closedClientReused } = require('../../src/rules/closed-client-reused');
const { Engine } = require('../../src/rules/engine');
const { poolStarvation } = require('../../src/rules/pool-starvation');
const { unreleasedConnection } = require('../../src/rules/unreleased-connection');

/** Each function of the pretended program has ten lines. */
function stack(...lines) {
  const frame = (line) => ({ file: '/app.js', line, column: 1, functionLine: line - (line % 10), functionColumn: 1 });
  return lines.map((line) => ({ ...frame(line), author: 'program' }));
}

class Pool extends DriverPool {
  driver = 'pg';
  isClosed = false;
  queue = { waiting: 0, timedOut: 0, waiters: [] };

  constructor(limit, origin) {
    super(origin);
    this.limit = limit;
  }

  get words() {
    return { pools: 'pools', waiter: 'call', connection: 'client', close: 'pool.end()' };
  }

  usage = () => ({ active: this.borrows.length });
  wasClosed = () => this.isClosed;

  queues() {
    const { queue, acquisitions: turn, borrows } = this;
    const mayMove = borrows.length < this.limit;
    return queue.waiting + queue.timedOut > 0 ? [{ ...queue, turn, holders: [...borrows], mayMove }] : [];
  }
}

/** The patience is 30 s, and there is a sweep each second. */
function world(limit = 20) {
  const clock = new Clock({ now: () => clock.awakeMs, turn: () => clock.awakeMs, tick: () => 0 });
  const [hiding, found] = [new Hiding(), []];
  const rules = [poolStarvation, unreleasedConnection, abandonedPool, closedClientReused].map((rule) => {
    const report = (violation) =>
      hiding.admit(rule, violation) && found.push(`${rule.id} at ${violation.culprit.line ?? violation.culprit}`);
    return rule.create(report, new Engine(clock, { reportsOn: (subject) => hiding.reportsOn(subject) }));
  });
  const emit = (event, ...args) => rules.forEach((handlers) => handlers[event]?.(...args));
  const pools = [new Pool(limit, null)];
  const [pool] = pools;

  function sweep() {
    for (const one of pools) {
      for (const queue of one.queues()) emit('queueSwept', one, queue);
      emit('poolSwept', one, one.queues().length > 0);
    }
    for (const run of clock.takeTimers('due')) run();
  }

  return {
    clock,
    pool,
    found,
    emit,
    wait(seconds) {
      for (; seconds > 0; seconds--) sweep((clock.awakeMs += 1000));
    },
    exit: () => clock.cutShort(clock.patienceMs, true, sweep),
    borrow(origin, activity = 'none', more = {}) {
      const connection = { progress: 0, activity: () => activity, ...more };
      const borrow = Object.assign(new Borrow(origin, true), { connection, place: 0, acquiredAt: clock.awakeMs });
      pool.acquisitions++;
      pool.borrows.push(borrow);
      return borrow;
    },
    release(borrow, releasedAt) {
      pool.borrows.splice(pool.borrows.indexOf(borrow), 1);
      borrow.place = -1;
      pool.returned.push({ origin: borrow.origin, releasedAt });
    },
    usePool: (origin) => pools[pools.push(Object.assign(new Pool(1, origin), { acquisitions: 1, sockets: 1 })) - 1],
  };
}

const times = (count, action) => Array.from({ length: count }, action);

describe('pool-starvation', () => {
  test.each([
    ['nothing else is known', 0, 120],
    ['a waiter has timed out', 1, 30],
  ])('reports a queue that stands still once, when %s', (_, timedOut, seconds) => {
    const { pool, borrow, wait, found } = world(1);
    borrow(stack(11));
    Object.assign(pool.queue, { waiting: 1, timedOut });
    wait(seconds);
    expect(found).toEqual([]);
    wait(500);
    expect(found).toEqual(['pool-starvation at 11']);
  });

  test('waits anew when a holder makes progress', () => {
    const { pool, borrow, wait, found } = world(1);
    const { connection } = borrow(stack(11));
    pool.queue.waiting = 1;
    times(5, () => wait(100, connection.progress++));
    expect(found).toEqual([]);
  });

  test.each([
    ['both run queries', ['query'], ['query'], []],
    ['one runs a query and one listens', ['query'], ['listening'], []],
    ['their work is out of sight', ['unknown'], ['unknown'], []],
    ['one runs a query and one is idle', ['query'], ['none'], ['pool-starvation at 21']],
    ['a transaction is out of sight', ['unknown', { inTransaction: true }], ['query'], ['pool-starvation at 11']],
  ])('judges timeouts behind two holders when %s', (_, one, other, expected) => {
    const { pool, borrow, wait, exit, found } = world(2);
    borrow(stack(11), ...one);
    borrow(stack(21), ...other);
    pool.queue.timedOut = 3;
    wait(500);
    exit();
    expect(found).toEqual(expected);
  });

  test('reports a timeout behind an idle holder when the process ends, unless the holder has come back', () => {
    const verdicts = [false, true].map((comesBack) => {
      const { pool, borrow, release, wait, exit, found } = world(1);
      const holder = borrow(stack(11));
      pool.queue.timedOut = 1;
      wait(10);
      if (comesBack) release(holder, stack(12));
      exit();
      return found;
    });
    expect(verdicts).toEqual([['pool-starvation at 11'], []]);
  });

  test.each([
    ['made by the holder', 12, ['pool-starvation at 11']],
    ['made elsewhere', 22, []],
  ])('judges a call that has timed out and was %s, as the holder lets go', (_, line, expected) => {
    const { pool, borrow, wait, emit, found } = world(1);
    borrow(stack(11));
    Object.assign(pool.queue, { timedOut: 1, waiters: [stack(line)] });
    wait(2);
    emit('queueSwept', pool, { ...pool.queues()[0], isResuming: true });
    expect(found).toEqual(expected);
  });
});

describe('unreleased-connection', () => {
  test('reports borrows that pile up, but not a fixed set', () => {
    const { borrow, wait, found } = world();
    times(6, () => borrow(stack(11)));
    times(5, () => wait(10, borrow(stack(21))));
    wait(70);
    expect(found).toEqual([]);
    wait(500);
    expect(found).toEqual(['unreleased-connection at 21']);
  });

  test('is quiet for jobs that pause as long as one that has ended', () => {
    const { borrow, release, wait, found } = world();
    const first = borrow(stack(11));
    wait(100);
    release(first, stack(12));
    times(5, () => wait(10, borrow(stack(11))));
    wait(140);
    expect(found).toEqual([]);
  });

  test.each([
    ['the caller, if callers release', stack(32), 21],
    ['the caller, if callers release through a second helper', stack(41, 32), 21],
    ['the function, if it releases by itself', stack(12, 31), 11],
  ])('blames %s', (_, releasedAt, line) => {
    const { borrow, release, wait, found } = world();
    release(borrow(stack(11, 31)), releasedAt);
    times(5, () => wait(10, borrow(stack(11, 21))));
    wait(200);
    expect(found).toEqual([`unreleased-connection at ${line}`]);
  });

  test.each([
    ['other callers of their helper', 31, []],
    ['the same caller', 21, ['unreleased-connection at 11']],
  ])('judges a set that was taken at once, when borrows of %s come back', (_, caller, expected) => {
    const { borrow, release, wait, found } = world();
    release(borrow(stack(11, caller)), stack(12));
    times(5, () => borrow(stack(11, 21)));
    wait(200);
    expect(found).toEqual(expected);
  });

  test('leaves the holders of a starved pool to pool-starvation', () => {
    const { pool, borrow, wait, found } = world(5);
    times(5, () => wait(10, borrow(stack(11))));
    pool.queue.timedOut = 1;
    wait(500);
    expect(found).toEqual(['pool-starvation at 11']);
  });

  test.each([
    ['none', ['unreleased-connection at 11']],
    ['query', []],
  ])('judges a shutdown that waits for a borrow whose activity is %s', (activity, expected) => {
    const { pool, borrow, wait, found } = world();
    borrow(stack(11), activity);
    pool.isClosed = true;
    wait(500);
    expect(found).toEqual(expected);
  });
});

describe('abandoned-pool', () => {
  test.each([
    [4, []],
    [5, ['abandoned-pool at 11']],
  ])('judges %i pools from one place after the long patience', (count, expected) => {
    const { usePool, wait, found } = world();
    times(count, () => usePool(stack(11, 21)));
    wait(119);
    expect(found).toEqual([]);
    wait(5);
    expect(found).toEqual(expected);
  });

  test("blames a factory's caller, when another caller closes its pools", () => {
    const { usePool, wait, found } = world();
    usePool(stack(11, 31)).isClosed = true;
    times(5, () => usePool(stack(11, 21)));
    wait(200);
    expect(found).toEqual(['abandoned-pool at 21']);
  });
});

describe('closed-client-reused', () => {
  test.each([
    ['a lost client after two patiences', false, false, 61],
    ['a client that the program has closed after the long patience', true, false, 121],
    ['nothing while dials to the peer keep failing', false, true, null],
  ])('reports %s', (_, closedByUs, redials, expected) => {
    const { emit, wait, found, clock } = world();
    const call = { of: 'client', client: {}, peer: { name: 'db:1' }, closedByUs, stack: () => stack(11) };
    const calls = times(300, () => {
      modelClock.awakeMs = clock.awakeMs;
      if (redials) noteLoss(call.peer, 'failed', clock.now(), null);
      emit('usedAfterEnd', call);
      wait(1);
      return found.length;
    });
    expect(calls.indexOf(1) + 1 || null).toBe(expected);
  });
});
