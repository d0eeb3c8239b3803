// The libraries whose pools and clients are followed, and how the rest of the tracer gets at them.
import type { DriverPool } from '../model/driver-pool';
import { classOf, knowLibraries } from '../probes/drivers/classes';
import type { Library } from '../probes/drivers/library';
import { forgetPools, newPool, poolOf } from '../probes/drivers/pool';
import type { Probe, StartProbe } from '../probes/hooking/probe';
import type { NetSocket } from '../probes/net/socket';
import { budget } from '../stacks/budget';
import type { Stack } from '../stacks/frame';
import { upsert } from '../support/collections';
import { Part } from '../support/health';
import { genericPool } from './generic-pool';
import { http2 } from './http2';
import { ioredis } from './ioredis';
import { knex } from './knex';
import { mariadb } from './mariadb';
import { mongodb } from './mongodb';
import { mysql } from './mysql';
import { mysql2 } from './mysql2';
import { nodeRedis } from './node-redis';
import { pg } from './pg';
import { postgresJs } from './postgres-js';
import { sequelize } from './sequelize';
import { tarn } from './tarn';
import { undici } from './undici';
import { ws } from './ws';

const LIBRARIES = [
  pg,
  mysql2,
  mysql,
  mariadb,
  postgresJs,
  knex,
  tarn,
  sequelize,
  genericPool,
  mongodb,
  ioredis,
  nodeRedis,
  ws,
  undici,
  http2,
];

knowLibraries(LIBRARIES, null);

export interface LibraryProbes {
  /** For each new emitter. Returns whether it is a library's. */
  notice(emitter: object): boolean;
  noticePlain(emitter: object): void;
  noticeReader(socket: NetSocket): void;
}

/** A library gets its probe when it first shows itself. */
export function probeLibraries(start: StartProbe): LibraryProbes {
  const part = new Part('the search for pools');
  const probes = new Map<Library, Probe>();
  const stopAll = (): void => {
    for (const probe of probes.values()) probe.stop();
    forgetLibraries();
  };
  const probeFor = (library: Library): Probe => upsert(probes, library, () => start(library.name, stopAll));
  forgetPools();
  knowLibraries(LIBRARIES, probeFor);

  const notice = (emitter: object): boolean => {
    const known = classOf(emitter);
    if (!known || !probes.get(known.library)?.on) return false;
    known.made?.(emitter);
    if (known.pool && !known.pool.of) newPool(emitter as never, known.pool.reader, budget.pool.sample());
    const origin = known.connection && budget.query.sample();
    if (origin) for (const library of LIBRARIES) library.connectionMade?.(probeFor(library), origin);
    return true;
  };
  const tell = (origin: Stack | null, news: (library: Library, probe: () => Probe, origin: Stack) => void): void => {
    if (origin) part.attempt(() => LIBRARIES.forEach((library) => news(library, () => probeFor(library), origin)));
  };
  return {
    notice,
    noticePlain: (emitter) =>
      tell(budget.emitter.sample(), (library, probe, origin) => library.emitterMade?.(probe, emitter, origin)),
    noticeReader: (socket) =>
      tell(socket.origin, (library, probe, origin) => library.socketRead?.(probe, socket, origin)),
  };
}

/** What the hooks no longer keep up to date would give false alarms. */
export function forgetLibraries(): void {
  forgetPools();
  knowLibraries(LIBRARIES, null);
}

/** The record of a pool that may be older than the tracer. While the probes run, its class is hooked from now on. */
export function adoptDriverPool(object: object): DriverPool | undefined {
  const { reader, of } = classOf(object)?.pool ?? {};
  const raw = of ? of(object as never) : object;
  return reader && raw && poolOf(raw as never, reader);
}
