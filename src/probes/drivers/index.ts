// The drivers whose pools are followed, and how the rest of the tracer gets at them.
import type { DriverPool } from '../../model/driver-pool';
import type { Connection } from '../../model/records';
import { budget } from '../../stacks/budget';
import type { Stack } from '../../stacks/frame';
import { upsert } from '../../support/collections';
import { peek } from '../../support/peek';
import type { Probe } from '../hooking/probe';
import { classOf, knowDrivers } from './classes';
import { isObject, socketRecordOf } from './connection';
import type { Driver } from './driver';
import { genericPool } from './generic-pool';
import { knex } from './knex';
import { mongodb } from './mongodb';
import { mysql } from './mysql';
import { mysql2 } from './mysql2';
import { pg } from './pg';
import { connectionOf, followedPool, forgetPools, newPool, poolOf } from './pool';
import { sequelize } from './sequelize';

const DRIVERS = [pg, mysql2, mysql, knex, sequelize, genericPool, mongodb];

/** A pool or a connection of a driver. */
export interface DriverObject {
  driver: string;
  kind: 'pool' | 'connection';
  /** Where it was made, or the pool of a pooled connection. */
  origin: Stack | null;
  pool: DriverPool | null;
  socket: Connection | null;
}

const connectionOrigins = new WeakMap<object, Stack>();

knowDrivers(DRIVERS, null);

/** Returns what to call with each new emitter. A driver gets its probe from `start` when it first shows itself. */
export function probeDrivers(start: (source: string, whenBroken: () => void) => Probe): (emitter: object) => void {
  const probes = new Map<Driver, Probe>();
  const stopAll = (): void => {
    for (const probe of probes.values()) probe.stop();
    forgetDrivers();
  };
  const probeFor = (driver: Driver): Probe => upsert(probes, driver, () => start(driver.name, stopAll));
  forgetPools();
  knowDrivers(DRIVERS, probeFor);

  return (emitter) => {
    const known = classOf(emitter);
    if (!known || !probes.get(known.driver)?.on) return;
    known.made?.(emitter);
    if (known.pool && !known.pool.of) newPool(emitter as never, known.pool.reader, budget.pool.sample());
    const origin = known.connection && budget.query.sample();
    if (!origin) return;
    connectionOrigins.set(emitter, origin);
    for (const driver of DRIVERS) driver.connectionMade?.(probeFor(driver), origin);
  };
}

/** What the hooks no longer keep up to date would give false alarms. */
export function forgetDrivers(): void {
  forgetPools();
  knowDrivers(DRIVERS, null);
}

/** The record of a pool that may be older than the tracer. While the probes run, its class is hooked from now on. */
export function adoptDriverPool(object: object): DriverPool | undefined {
  const { reader, of } = classOf(object)?.pool ?? {};
  const raw = of ? of(object as never) : object;
  return reader && raw && poolOf(raw as never, reader);
}

/** Undefined for an emitter that is none of a driver's. A promise wrapper stands for what it wraps. */
export function driverObjectOf(emitter: object): DriverObject | undefined {
  const known = classOf(emitter);
  if (!known) return undefined;
  const driver = known.driver.name;
  if (known.wraps) {
    const wrapped = peek(emitter, known.wraps);
    return isObject(wrapped) ? driverObjectOf(wrapped) : undefined;
  }
  if (known.pool) {
    const pool = followedPool(known.pool.of?.(emitter as never) ?? emitter) ?? null;
    return { driver, kind: 'pool', origin: pool?.origin ?? null, pool, socket: null };
  }
  if (!known.connection) return undefined;
  const pool = connectionOf(emitter)?.pool ?? null;
  const socket = socketRecordOf(known.connection.socket(emitter as never)) ?? null;
  return { driver, kind: 'connection', origin: pool?.origin ?? connectionOrigins.get(emitter) ?? null, pool, socket };
}
