// What the rules ask of whoever holds a pool's connection, be it a request or the borrower of a driver's connection.
import { budget, type StackBudget } from '../stacks/budget';
import type { Stack } from '../stacks/frame';
import { now } from '../support/clock';
import { PooledConnection } from './driver-pool';
import type { ClientExchange } from './exchange';
import { patience } from './patience';
import type { Connection, Owner } from './records';

export interface Hold {
  origin: Stack | null;
  socket: Connection | null;
  exchange?: ClientExchange;
  /** Where `origin` comes from. */
  stackBudget: StackBudget;
  /** The next move is the server's, or may be. */
  working: boolean;
  /** It is meant to be held for good, as for `LISTEN`. */
  deliberate: boolean;
  inTransaction: boolean;
  /** Changes with progress. */
  mark: number;
  heldMs: number;
  /** Words for what it is doing, such as `200 response unread`. */
  state: string;
}

export function holdOf(owner: Owner): Hold {
  return owner instanceof PooledConnection ? holdOfBorrower(owner) : holdOfRequest(owner);
}

function holdOfRequest(exchange: ClientExchange): Hold {
  const reading = exchange.reading();
  return {
    origin: exchange.origin,
    socket: exchange.socket,
    exchange,
    stackBudget: exchange.stackBudget,
    working: exchange.awaitsServer,
    deliberate: false,
    inTransaction: false,
    mark: exchange.readMark() + (exchange.upload()?.sent ?? 0),
    heldMs: now() - exchange.acquiredAt,
    state:
      reading === 'none' ? 'never ended' : `${exchange.status} response ${reading === 'unread' ? 'unread' : 'paused'}`,
  };
}

const STATES = {
  none: 'nothing in flight',
  query: 'a query in flight',
  cursor: 'a cursor or stream that is not being read',
  listening: 'listening for notifications',
  unknown: 'its work out of sight',
};

function holdOfBorrower(connection: PooledConnection): Hold {
  const { socket, inTransaction } = connection;
  const activity = connection.activity();
  return {
    origin: connection.origin,
    socket,
    stackBudget: budget.borrow,
    working: activity === 'query' || activity === 'unknown',
    deliberate: activity === 'listening',
    inTransaction,
    // Notifications are no step towards a release.
    mark: activity === 'listening' ? 0 : connection.progress,
    heldMs: patience.awakeMs - connection.borrowedAt,
    state: socket?.destroyed
      ? 'closed but not released'
      : `${inTransaction ? 'in a transaction, ' : ''}${STATES[activity]}`,
  };
}
