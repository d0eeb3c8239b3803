// mysql2 2 and 3, with callbacks and with promises.
import type { Borrow } from '../model/driver-pool';
import { events } from '../model/events';
import type { Misuse } from '../model/late-use';
import { hookOnce } from '../probes/drivers/classes';
import { noticeClosedCall } from '../probes/drivers/closed-clients';
import type { DriverConnection } from '../probes/drivers/connection';
import type { ConnectionReader, Library, Methods } from '../probes/drivers/library';
import { hookListeners } from '../probes/drivers/listeners';
import { connectionOf, misuse, noticeQuery } from '../probes/drivers/pool';
import type { Probe } from '../probes/hooking/probe';
import { tag, tagOf } from '../support/tags';
import { poolOf } from '../probes/drivers/pool';
import { currentTick } from '../support/clock';
import {
  closedConnection,
  hookMysqlPool,
  itemAt,
  mysqlReader,
  takePending,
  type Pool,
  type PoolConnection,
} from './mysql-pool';

const IN_TRANSACTION = 1;

interface Connection extends PoolConnection {
  stream?: unknown;
  serverStatus?: number;
  _command?: unknown;
  _paused?: boolean;
  _paused_packets?: { length: number };
  /** Later releases ignore a `release()` while this is set. */
  _released?: boolean;
}

/** `mysql2/promise` makes one for each borrower. */
interface Wrapper {
  connection?: Connection;
}

const reader = mysqlReader('mysql2');
/** The connections whose wrappers the program makes itself, and may drop or keep as it likes. */
const wrappedByProgram = new WeakSet<object>();

const connection: ConnectionReader<Connection> = {
  socket: ({ stream }) => stream,
  activity: ({ _command, _paused }) => (_paused ? 'cursor' : _command ? 'query' : 'none'),
  buffered: ({ _paused_packets }) => _paused_packets?.length ?? 0,
  inTransaction: ({ serverStatus = 0 }) => (serverStatus & IN_TRANSACTION) !== 0,
};

const CLOSED = closedConnection('mysql2', connection.socket);

function hookPool(probe: Probe, prototype: object): void {
  // A hand-over to a waiter emits nothing. This hook goes on first, so that it runs after the one for the release.
  const handOver = '_handleSuccessfulRelease' in prototype ? '_handleSuccessfulRelease' : 'releaseConnection';
  probe.around(
    `Driver.${handOver}`,
    prototype,
    (receiver: Pool, lent: Connection | undefined) => {
      const pool = lent?._pool ? poolOf(receiver, reader) : undefined;
      if (!pool) return undefined;
      if (pool.waiting > 0) pool.lent(lent, takePending(itemAt(pool.raw._connectionQueue, 0)));
      // With `resetOnRelease`, the listeners for 'release' run only now.
      pool.releasing = true;
      return pool;
    },
    (pool) => (pool.releasing = false),
  );
  hookMysqlPool(probe, prototype, reader, 'accepted');
}

function hookConnection(probe: Probe, prototype: object): void {
  for (const method of ['query', 'execute']) {
    const name = `connection.${method}`;
    probe.before(`Driver.${method}`, prototype, (raw: Connection) => noticeQuery(raw, 'mysql2', 'connection', name));
  }
  probe.before('Driver._addCommandClosedState', prototype, (raw: Connection) => noticeClosedCall(raw, CLOSED));
  hookListeners(probe, prototype);
}

function hookPoolConnection(probe: Probe, prototype: object): void {
  probe.before('Driver.promise', prototype, (raw: Connection) => void wrappedByProgram.add(raw));
  probe.before('Driver.release', prototype, (raw: Connection) => {
    const record = raw._released && raw._pool ? connectionOf(raw) : undefined;
    // In the same tick nobody else can have the connection yet, so that release is harmless on any run.
    if (!record?.borrow?.releasedAt || record.borrowed || record.releasedInTick === currentTick()) return;
    events.releasedAgain(misuse(record, 'connection.release', 'ignored'));
  });
  hookOnce(Object.getPrototypeOf(prototype), CONNECTION, (base) => hookConnection(probe, base));
}

function hookWrapper(probe: Probe, prototype: object): void {
  probe.before('Driver.release', prototype, (wrapper: Wrapper) => {
    const record = recordBehind(wrapper);
    if (!record) return;
    if (!tagOf(wrapper)) tag(wrapper, record.borrow);
    else if (record.borrowed && !wrapper.connection?._released) events.releasedAgain(stale(record, wrapper, 'release'));
  });
  for (const method of ['query', 'execute', 'beginTransaction', 'commit', 'rollback']) {
    probe.before(`Driver.${method}`, prototype, (wrapper: Wrapper) => {
      const record = recordBehind(wrapper);
      if (!record?.borrowed) return;
      if (tagOf(wrapper)) events.usedAfterEnd(stale(record, wrapper, method));
      else if (record.borrow?.origin) record.borrow.handle ??= new WeakRef(wrapper);
    });
  }
}

function recordBehind({ connection: raw }: Wrapper): DriverConnection | undefined {
  const record = raw?._pool ? connectionOf(raw) : undefined;
  return record && !record.sublet && !wrappedByProgram.has(record.raw) ? record : undefined;
}

/** A wrapper that has been released is tagged with its borrow. */
function stale(record: DriverConnection, wrapper: Wrapper, method: string): Misuse {
  return misuse(record, `connection.${method}`, 'accepted', tagOf(wrapper) as Borrow);
}

const CONNECTION: Methods = ['addCommand', '_addCommandClosedState', 'query', 'execute'];

export const mysql2: Library = {
  name: 'mysql2',
  classes: [
    {
      methods: ['_removeConnection', 'getConnection', 'releaseConnection', 'query', 'execute'],
      hook: hookPool,
      pool: { reader },
    },
    { methods: ['_removeFromPool', 'release', 'promise', ...CONNECTION], hook: hookPoolConnection, connection },
    { methods: CONNECTION, hook: hookConnection, connection },
    {
      methods: ['unprepare', 'release', 'query', 'execute', 'beginTransaction', 'commit', 'rollback'],
      hook: hookWrapper,
    },
  ],
};
