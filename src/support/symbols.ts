/** Node and undici keep their state under symbols that they do not export, so these are found by description. */
export function readSymbol<Value>(owner: object | null | undefined, description: string): Value | undefined {
  for (let holder = owner; holder; holder = Object.getPrototypeOf(holder) as object | null) {
    const key = ownSymbol(holder, description);
    if (key) return (owner as Record<symbol, Value>)[key];
  }
  return undefined;
}

export function ownSymbol(holder: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(holder).find((symbol) => symbol.description === description);
}
