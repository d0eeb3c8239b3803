/** A Map or a WeakMap. */
interface Store<Key, Value> {
  get(key: Key): Value | undefined;
  set(key: Key, value: Value): unknown;
}

/** The value for `key`, which is made and stored if there is none. */
export function upsert<Key, Value>(map: Store<Key, Value>, key: Key, create: () => Value): Value {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}

/** Adds `item`, and drops the oldest if there are more than `limit`. */
export function remember<Item>(latest: Item[], item: Item, limit: number): void {
  if (latest.push(item) > limit) latest.shift();
}
