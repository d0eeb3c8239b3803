// Writes to a response that has closed. Node drops them without an error, and they never reach the socket.
import { events } from '../../model/events';
import type { ClosedResponse } from '../../model/late-use';
import { stackFromReserve } from '../../stacks/budget';
import type { RawResponse } from '../hooking/internals';

class LateWrites implements ClosedResponse {
  readonly of = 'response';
  readonly method: string;
  readonly path: string;
  readonly origin = stackFromReserve();
  writes = 0;
  wasEnded = false;
  private readonly response: WeakRef<RawResponse>;

  constructor(response: RawResponse) {
    this.method = response.req?.method ?? '';
    this.path = response.req?.url ?? '';
    this.response = new WeakRef(response);
  }

  isOver(): boolean {
    const response = this.response.deref();
    return !response || (response.writableEnded && !this.wasEnded);
  }
}

const lateWrites = new WeakMap<RawResponse, LateWrites>();

export function noticeLateWrite(response: RawResponse): void {
  let late = lateWrites.get(response);
  if (!late) lateWrites.set(response, (late = new LateWrites(response)));
  late.writes++;
  late.wasEnded = response.writableEnded;
  events.usedAfterEnd(late);
}
