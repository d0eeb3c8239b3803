// What can be known of the program's functions without reading their text.
import { peek } from './peek';

type Callable = (...args: never[]) => unknown;

export function nameOf(callable: Callable): string {
  const name = peek(callable, 'name');
  return typeof name === 'string' ? name : '';
}

/** Closures from one place in the code pass this. So may others: it only rules out. */
export function mayBeAlike(one: Callable, other: Callable): boolean {
  return one === other || (nameOf(one) === nameOf(other) && peek(one, 'length') === peek(other, 'length'));
}

/** A bound function shows only the name of its target. */
export function isOrBinds(callable: Callable, target: Callable): boolean {
  return callable === target || nameOf(callable) === `bound ${nameOf(target)}`;
}

/** Does `work` at the first call alone. */
export function once(work: () => void): () => void {
  let isDone = false;
  return () => {
    if (isDone) return;
    isDone = true;
    work();
  };
}
