// Hangs our records on the program's objects in a private field. No reflection, inspection or comparison shows one,
// and unlike a WeakMap it costs the garbage collector nothing extra.

interface Tags {
  read(target: object): unknown;
  readSocket(target: object): unknown;
  write(target: object, record: unknown): void;
}

// Returning an object from the base constructor makes a subclass add its fields to that object.
const Carrier = function (target: object): object {
  return target;
} as unknown as new (target: object) => object;

/** Each evaluation of the class makes a new private name. */
function createTags(): Tags {
  return class Tagged extends Carrier {
    #record: unknown;

    static read(target: object): unknown {
      return #record in target ? target.#record : undefined;
    }

    // V8 is quick only where it has seen few shapes, so the most frequent look-up has a method to itself.
    static readSocket(target: object): unknown {
      return #record in target ? target.#record : undefined;
    }

    static write(target: object, record: unknown): void {
      (#record in target ? target : new Tagged(target)).#record = record;
    }
  };
}

let tags = createTags();

/** A private field can never be taken off again, so `inspect`, which is to leave nothing behind, brings another store. */
export function keepTagsIn(store: Tags): void {
  tags = store;
}

export function tagOf(target: object): unknown {
  return tags.read(target);
}

export function tag<Record>(target: object, record: Record): Record {
  tags.write(target, record);
  return record;
}

/** A socket changes its shape many times while Node sets it up. Its writable state does not, so that takes the tag. */
export function tagOfSocket({ _writableState: state }: { _writableState?: unknown }): unknown {
  return typeof state === 'object' && state !== null ? tags.readSocket(state) : undefined;
}

export function tagSocket<Record>(socket: { _writableState: object }, record: Record): Record {
  return tag(socket._writableState, record);
}

/** Records go stale while the tracer is stopped, so a new start must not find them. */
export function forgetTags(): void {
  tags = createTags();
}
