// How far the listeners of one kind have grown on an emitter.
import type { Listened, ListenerEntry } from '../../model/listener-history';
import { livePipes } from '../../model/pipe-link';
import { Connection } from '../../model/records';
import { firstOutsideNode, placeOf } from '../../stacks/frame';
import { mayBeAlike } from '../../support/functions';

export interface Growth {
  /** In how many rounds of use a listener of this kind was added and has stayed. */
  rounds: number;
  /** The same by requests and redials alone. */
  firmRounds: number;
  /** The same by replies from the peer alone. */
  answeredRounds: number;
}

/** Node warns of a leak above this many listeners. */
export const NODE_LIMIT = 10;

/** They were added from one place, as far as that is known. */
export function alike(one: ListenerEntry, other: ListenerEntry): boolean {
  if (one.listener === other.listener) return true;
  const [here, there] = [one, other].map(({ stack }) => stack && firstOutsideNode(stack));
  return here && there ? here === there || placeOf(here) === placeOf(there) : mayBeAlike(one.listener, other.listener);
}

export function growthOf(emitter: Listened, like: ListenerEntry): Growth {
  const stayed = emitter.history?.entriesOf(like.event).filter((entry) => entry.growing && alike(entry, like)) ?? [];
  const explained = emitter instanceof Connection ? pipesInOrder(emitter) : 0;
  const distinct = (key: 'round' | 'firmRound' | 'bytesRead'): number =>
    new Set(stayed.map((entry) => entry[key])).size - explained;
  return { rounds: distinct('round'), firmRounds: distinct('firmRound'), answeredRounds: distinct('bytesRead') };
}

/** Each live pipe explains one listener. Sources that would each end the socket do not, once they are many. */
function pipesInOrder(socket: Connection): number {
  const live = livePipes(socket.pipes);
  const ending = live.filter((link) => link.partnerIs === 'source' && link.passesEnd).length;
  return ending > NODE_LIMIT ? live.length - ending : live.length;
}
