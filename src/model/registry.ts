// The open sockets, and the pools that the sweep has to visit. All are held weakly.
import type { Connection, Pool } from './records';
import { NOWHERE, WeakList } from './weak-list';

export const openSockets = new WeakList<Connection>();

export const watchedPools = new WeakList<Pool>();

export function isOpen(socket: Connection): boolean {
  return socket.hasHandle && !socket.isStdio;
}

export function list(socket: Connection): void {
  if (!socket.isListed) socket.openPlace = openSockets.add(socket);
}

export function unlist(socket: Connection): void {
  if (socket.isListed) openSockets.remove(socket.openPlace);
  socket.openPlace = NOWHERE;
}

export function watchPool(pool: Pool): void {
  if (pool.watchPlace === NOWHERE) pool.watchPlace = watchedPools.add((pool.ref ??= new WeakRef(pool)));
}

export function unwatchPool(pool: Pool): void {
  if (pool.watchPlace !== NOWHERE) watchedPools.remove(pool.watchPlace);
  pool.watchPlace = NOWHERE;
}

export function forgetAll(): void {
  for (const all of [openSockets, watchedPools]) all.clear();
}
