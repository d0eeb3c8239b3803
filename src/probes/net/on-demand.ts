/** The hooks that go in only when an observer finds that they are needed. */
export const onDemand = {
  ownWrite: <Write>(original: Write): Write => original,
  onread: <Read>(original: Read): Read => original,
  feeds(): void {},
  removals(): void {},
};
