// mysql 2, of mysqljs.
import { noticeClosedCall } from '../probes/drivers/closed-clients';
import type { ConnectionReader, Library } from '../probes/drivers/library';
import { hookListeners } from '../probes/drivers/listeners';
import { noticeQuery } from '../probes/drivers/pool';
import { closedConnection, hookMysqlPool, mysqlReader } from './mysql-pool';

interface Connection {
  _socket?: unknown;
  _protocol?: {
    _fatalError?: unknown;
    _quitSequence?: unknown;
    _destroyed?: boolean;
    _queue?: unknown[];
    _parser?: { _paused?: boolean; _offset?: number };
  };
}

const reader = mysqlReader('mysql');

const connection: ConnectionReader<Connection> = {
  socket: ({ _socket }) => _socket,
  activity: ({ _protocol }) =>
    _protocol?._parser?._paused ? 'cursor' : _protocol?._queue?.length === 0 ? 'none' : 'query',
  buffered: ({ _protocol }) => _protocol?._parser?._offset ?? 0,
};

const CLOSED = closedConnection('mysql', connection.socket);

export const mysql: Library = {
  name: 'mysql',
  classes: [
    {
      methods: ['_purgeConnection', 'getConnection', 'releaseConnection', 'query'],
      hook: (probe, prototype) => hookMysqlPool(probe, prototype, reader, 'refused'),
      pool: { reader },
    },
    {
      methods: ['_implyConnect', 'query', 'beginTransaction'],
      hook(probe, prototype) {
        probe.before('Driver.query', prototype, (raw: Connection) => {
          const state = raw._protocol;
          if (state?._fatalError || state?._quitSequence || state?._destroyed) noticeClosedCall(raw, CLOSED);
          noticeQuery(raw, 'mysql', 'connection', 'connection.query');
        });
        hookListeners(probe, prototype);
      },
      connection,
    },
  ],
};
