export const NOWHERE = -1;

/**
 * A list whose entries keep their places, so that it can be walked in slices while it changes. A Set would do that
 * too, but each table that it outgrows points to the next, which drags short-lived sockets into the old generation.
 */
export class WeakList<Item extends object> implements Iterable<Item> {
  private refs: (WeakRef<Item> | Item | null)[] = [];
  private vacant: number[] = [];

  /** With those that have been collected since the last walk. */
  get size(): number {
    return this.refs.length - this.vacant.length;
  }

  /** Returns the place, for `remove`. A weak reference is dear, so an item that is given bare gets one at the next walk. */
  add(ref: WeakRef<Item> | Item): number {
    const place = this.vacant.pop() ?? this.refs.length;
    this.refs[place] = ref;
    return place;
  }

  remove(place: number): void {
    if (!this.refs[place]) return;
    this.refs[place] = null;
    this.vacant.push(place);
    // The room that a burst has needed is given back when it is over.
    if (this.vacant.length === this.refs.length && this.refs.length > 64) this.clear();
  }

  clear(): void {
    this.refs = [];
    this.vacant = [];
  }

  /** Drops what has been collected on the way. */
  *[Symbol.iterator](): Generator<Item> {
    for (let place = this.refs.length - 1; place >= 0; place--) {
      const ref = this.refs[place];
      const item = ref instanceof WeakRef ? ref.deref() : ref;
      if (item && item === ref) this.refs[place] = new WeakRef(item);
      if (item) yield item;
      else this.remove(place);
    }
  }
}
