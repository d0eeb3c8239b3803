// The libraries whose pools and clients are followed, and how the rest of the tracer gets at them.
import type { DriverPool } from '../model/driver-pool';
import { classOf, knowLibraries } from '../probes/drivers/classes';
import type { Library } from '../probes/drivers/library';
import { forgetPools, newPool, poolOf } from '../probes/drivers/pool';
import type { Probe, StartProbe } from '../probes/hooking/probe';
import { budget } from '../stacks/budget';
import { upsert } from '../support/collections';
import { genericPool } from './generic-pool';
import { http2 } from './http2';
import { ioredis } from './ioredis';
import { knex } from './knex';
import { mongodb } from './mongodb';
import { mysql } from './mysql';
import { mysql2 } from './mysql2';
import { nodeRedis } from './node-redis';
import { pg } from './pg';
import { sequelize } from './sequelize';
import { undici } from './undici';
import { ws } from './ws';

const LIBRARIES = [pg, mysql2, mysql, knex, sequelize, genericPool, mongodb, ioredis, nodeRedis, ws, undici, http2];

knowLibraries(LIBRARIES, null);

/**
 * Returns what to call with each new emitter, which says whether it is a library's. A library gets its probe when it
 * first shows itself.
 */
export function probeLibraries(start: StartProbe): (emitter: object) => boolean {
  const probes = new Map<Library, Probe>();
  const stopAll = (): void => {
    for (const probe of probes.values()) probe.stop();
    forgetLibraries();
  };
  const probeFor = (library: Library): Probe => upsert(probes, library, () => start(library.name, stopAll));
  forgetPools();
  knowLibraries(LIBRARIES, probeFor);

  return (emitter) => {
    const known = classOf(emitter);
    if (!known || !probes.get(known.library)?.on) return false;
    known.made?.(emitter);
    if (known.pool && !known.pool.of) newPool(emitter as never, known.pool.reader, budget.pool.sample());
    const origin = known.connection && budget.query.sample();
    if (origin) for (const library of LIBRARIES) library.connectionMade?.(probeFor(library), origin);
    return true;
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
