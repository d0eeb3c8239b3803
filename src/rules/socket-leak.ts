import { portOf } from '../model/peer';
import type { Connection } from '../model/records';
import { openSockets } from '../model/registry';
import { callersBeforeGap } from '../stacks/async-window';
import { budget } from '../stacks/budget';
import { nearestOwn, placeOf, type Stack } from '../stacks/frame';
import { answerableFor, isLookedAfter } from '../stacks/handovers';
import { upsert } from '../support/collections';
import { duration } from '../support/text';
import type { Engine } from './engine';
import type { Rule } from './rule';
import { blameOpening, blameSampled, openedAt, suspectOpening } from './shared/blame';
import { waitsDownstream } from './shared/downstream';
import { Population, type Silence } from './shared/population';

/** More than the pools of most libraries hold. */
const TO_ONE_PEER = 11;
/** A connection to each of many peers is a sound design, up to a point. */
const IN_ALL = 50;
/** In patiences: for how long sockets have been falling silent, and for how long new ones have been coming. */
const SILENCING = 3;
const OPENING = 6;
/** One burst is a fan-out. A leak rises in sweep after sweep. */
const FEWEST_STEPS = 4;
/** Such as a publisher, a subscriber, a database and a cache. */
const PER_CLIENT = 4;
/** How often the caller behind an async gap is looked for. */
const LOOKS = 5;

const SERVER_HINT =
  'On every path, answer each connection or request and close it, with socket.destroySoon() after an upgrade. ' +
  'For peers that vanish, call socket.setKeepAlive(true, 60_000), or setTimeout() with a listener that destroys.';

export const socketLeak: Rule = {
  id: 'socket-leak',
  severity: 'warning',
  summary: 'Sockets from one line, or of one server, keep growing in number and carry nothing.',
  hint: 'Open the connection once and share it, or close it on every path: in a finally block, or when what it serves closes.',
  hears: ['connectionSwept', 'sweepEnded'],

  create(report, engine) {
    const { clock } = engine;
    const silences = new WeakMap<Connection, Silence>();
    const populations = engine.growing<Population, string | Stack | null>({
      isSpare: () => false,
      dropsAs: 'socket-places',
    });
    /** By peer, the drivers' pools that this sweep has met. Each may keep a socket of its own beside it. */
    const pools = new Map<string, Set<number>>();
    let growingLines: Population[] = [];

    function populationOf(socket: Connection, silence: Silence): Population | null {
      if (silence.population?.retired === false) return silence.population;
      const { side, origin } = socket;
      const frame = side === 'client' && origin ? nearestOwn(origin) : undefined;
      if (side === 'client' && !frame) return null;
      // The turnover of a helper's healthy callers must not excuse the others.
      const key = frame ? `${placeOf(frame)} ${isLookedAfter(frame.stack)}` : origin;
      const population = populations.of(key, () => new Population(side, serverPortOf(socket)));
      if (!population) return null;
      if (side === 'client') population.port = serverPortOf(socket);
      return (silence.population = population);
    }

    /**
     * A connection that is opened for each of our own clients, and lasts as long, is no leak. A client that has been
     * silent since before a line's sockets were opened has asked for none of them.
     */
    function countClient(socket: Connection, { metAt, since }: Silence, server: Population): void {
      const lasts = !socket.idle && clock.awakeMs - metAt >= clock.longPatienceMs;
      const clients = Number(lasts) + socket.safeguards().streams;
      for (const { port, growth, round } of growingLines) {
        const hasAsked = growth && port !== server.port && since >= growth.oldestMetAt - clock.patienceMs;
        if (hasAsked && round.served !== null) round.served += clients;
      }
    }

    /** A client may get several connections, which shows only while the number of clients rises. */
    function served({ round, growth }: Population): number {
      const clients = round.served ?? 0;
      return clients + (PER_CLIENT - 1) * Math.max(0, clients - (growth?.servedAtFirst ?? clients));
    }

    /** Only a socket that is opened from now on can show its caller, so this cannot wait for the proof. */
    function lookForCaller(line: Population): void {
      const { side, round } = line;
      if (side === 'server' || line.followed || line.looks >= LOOKS || line.openingMs <= clock.longPatienceMs) return;
      const socket = round.example?.deref();
      if (!socket || round.served === null || round.silent - served(line) < FEWEST_STEPS) return;
      line.looks++;
      suspectOpening(socket);
    }

    function leaks(population: Population): boolean {
      const { growth, round, openingMs } = population;
      if (!growth || growth.steps < FEWEST_STEPS || openingMs < OPENING * clock.patienceMs) return false;
      if (growth.lastAt - growth.firstAt < SILENCING * clock.patienceMs) return false;
      const spare = served(population);
      // Pools that pile up are the business of `abandoned-pool`.
      const counts = Array.from(round.byPeer, ([peer, count]) =>
        3 * (pools.get(peer)?.size ?? 0) >= count ? 0 : count,
      );
      return (
        counts.some((count) => count - spare >= TO_ONE_PEER) || counts.reduce((a, b) => a + b, 0) - spare >= IN_ALL
      );
    }

    /** With both ends in this process, the client has to close, unless it is waiting for an answer to a request. */
    function isAtFault(population: Population): boolean {
      const isOtherEnd = ({ side, port, round }: Population): boolean =>
        side !== population.side && port === population.port && 2 * round.silent >= population.round.silent;
      const other = [...populations.values()].find(isOtherEnd);
      if (!other) return true;
      const accepted = (population.side === 'server' ? population : other).round.example?.deref();
      return population.side === (accepted?.safeguards().http ? 'server' : 'client');
    }

    function speak(population: Population): void {
      const { round, growth, side } = population;
      const socket = round.example?.deref();
      // A leak that goes on is another occurrence each time that it has doubled.
      if (!socket || !growth || round.silent < 2 * population.reportedSize) return;
      population.reportedSize = round.silent;
      const ms = clock.awakeMs - growth.oldestMetAt;
      if (side === 'server' && socket.owner && waitsDownstream(clock, ms)) return;
      for (const example of side === 'client' ? leakersIn(population) : [socket]) leaked(population, example, ms);
    }

    /** A socket of the caller that has left the most, and of each other that has left enough for a leak of its own. */
    function leakersIn(population: Population): Connection[] {
      const byCaller = new Map<string, Connection[]>();
      for (const socket of openSockets) {
        const silence = silences.get(socket);
        const caller = silence?.population === population && silence.countedIn && answerableFor(socket.origin ?? []);
        if (caller) upsert(byCaller, placeOf(caller), () => []).push(socket);
      }
      return [...byCaller.values()]
        .sort((one, other) => other.length - one.length)
        .filter(({ length }, rank) => rank === 0 || length >= TO_ONE_PEER)
        .flatMap((sockets) => sockets.slice(0, 1));
    }

    function leaked({ round, side, followed }: Population, socket: Connection, ms: number): void {
      const origin = followed ?? socket.origin;
      const which = side === 'server' ? 'that one server has accepted' : 'that were opened at one place';
      report({
        socket,
        culprit: side === 'server' ? blameOpening(socket) : blameSampled(origin, budget.socket, answerableFor),
        formerCulprit: side === 'client' && origin ? nearestOwn(origin) : undefined,
        describe: () => ({
          message:
            `${round.silent} sockets ${which} have carried nothing for ${duration(clock.longPatienceMs)} or more` +
            `${side === 'server' ? `, and ${neglectOf(socket)}` : ''}. Their number has been growing for ${duration(ms)}.`,
          event: 'one more left open',
          hint: side === 'server' ? SERVER_HINT : undefined,
          stacks: [side === 'server' ? openedAt(socket) : ['opened at', origin]],
          details: { sockets: round.silent, growingMs: ms },
        }),
      });
    }

    // The harm is done, so there is no waiting for growth: a place whose silent sockets are most of all is the cause.
    function judgeShortage(): void {
      const silent = new Map<Population, Connection[]>();
      for (const socket of openSockets) {
        const silence = silences.get(socket);
        if (!silence || clock.awakeMs - silence.since < clock.longPatienceMs) continue;
        const awaitsAnswer = socket.owner !== null || (socket.bytesWritten > 0 && socket.bytesRead === 0);
        const population =
          awaitsAnswer || socket.pool || !isNeglected(socket, engine) ? null : populationOf(socket, silence);
        if (population) upsert(silent, population, () => []).push(socket);
      }
      for (const [population, { 0: socket, length: sockets }] of silent) {
        if (!socket || population.reportedSize > 0 || sockets < Math.max(TO_ONE_PEER, openSockets.size / 2)) continue;
        population.reportedSize = sockets;
        report({
          socket,
          culprit: blameOpening(socket),
          describe: () => ({
            message: `The process has run out of file descriptors, and ${sockets} sockets from one place carry nothing.`,
            event: 'left open',
            hint: population.side === 'server' ? SERVER_HINT : undefined,
            stacks: [openedAt(socket)],
            details: { sockets },
          }),
        });
      }
    }

    return {
      connectionSwept(socket) {
        const { pool, peer } = socket;
        if (pool?.kind === 'driver' && peer) upsert(pools, peer.name, () => new Set()).add(pool.id);
        if (pool || socket.stage !== 'open' || clock.isLastSweep) return false;
        const at = clock.awakeMs;
        const bytes = socket.bytesRead + socket.bytesWritten;
        const silence = silences.get(socket);
        if (!silence) {
          silences.set(socket, { bytes, since: at, metAt: at, population: null, countedIn: null });
          return false;
        }
        if (silence.bytes !== bytes) Object.assign(silence, { bytes, since: at });
        const stale = at - silence.since >= clock.longPatienceMs;
        if (stale && !socket.origin) budget.socket.focus();
        const population = populationOf(socket, silence);
        population?.meet(socket, silence, stale && isNeglected(socket, engine), at);
        if (population?.side === 'server' && growingLines.length > 0) countClient(socket, silence, population);
        if (population?.looks && socket.origin && callersBeforeGap(socket.origin)?.length)
          population.followed = socket.origin;
        return false;
      },

      sweepEnded(isOutOfDescriptors) {
        if (isOutOfDescriptors) return judgeShortage();
        if (clock.isLastSweep) return;
        for (const population of populations.values()) population.endRound();
        for (const population of populations.values()) {
          const { growth, round } = population;
          if (growth && round.served !== null) growth.servedAtFirst ??= round.served;
          if (round.added === 0) continue;
          lookForCaller(population);
          if (leaks(population) && isAtFault(population)) speak(population);
        }
        for (const [key, population] of populations) {
          if (population.retired) populations.delete(key);
          population.beginRound();
        }
        growingLines = [...populations.values()].filter(({ round }) => round.served !== null);
        pools.clear();
      },
    };
  },
};

function serverPortOf(socket: Connection): string {
  return portOf(socket.side === 'server' ? socket.addresses().local : socket.peer?.name);
}

/** Nothing is under way on it, nothing would close it, and no other rule has said why. */
function isNeglected(socket: Connection, engine: Engine): boolean {
  if (engine.reportsOn(socket).some((id) => id !== 'socket-leak')) return false;
  if (socket.peerEnded || socket.unsentBytes > 0) return false;
  if (socket.pipes?.some((link) => link.state() === 'gone')) return false;
  const { reader, timeout, keepAlive, neverAnswered, http } = socket.safeguards();
  if (timeout) return false;
  if (socket.side === 'client') return true;
  return reader ? neverAnswered && (!keepAlive || http) : neverAnswered || !keepAlive;
}

function neglectOf(socket: Connection): string {
  return socket.safeguards().neverAnswered ? 'were never answered' : 'have no reader, timeout or keep-alive';
}
