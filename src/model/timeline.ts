// A socket's last events, each packed into one number so that noting one allocates nothing.
export const Step = {
  connect: 0,
  connected: 1,
  accepted: 2,
  acquired: 3,
  request: 4,
  response: 5,
  trailers: 6,
  'cut-off': 7,
  released: 8,
  'left-pool': 9,
  'peer-ended': 10,
  end: 11,
  destroy: 12,
  error: 13,
  closed: 14,
} as const;

export type StepName = keyof typeof Step;

export interface Timeline {
  /** A ring. */
  readonly steps: number[];
  nextStep: number;
  readonly requests: number;
}

export interface NotedStep {
  name: StepName;
  agoMs: number;
  /** The number of the request on this socket, for the steps that belong to one. */
  owner: number | undefined;
  status: number;
  /** Of an error. */
  code?: string;
}

const STEPS = 16;
const OWNERS = 128;
const STATUSES = 1024;
const TIMES = 2 ** 31;

/** No whole number, so that V8 lays the ring out for large ones from the start. */
const UNUSED = -0.5;
const ringOf = (length: number): number[] => Array.from({ length }, () => UNUSED);

let emptyRing = ringOf(16);

export function keepLongTimelines(on: boolean): void {
  emptyRing = ringOf(on ? 128 : 16);
}

export function newSteps(): number[] {
  return emptyRing.slice();
}

export function note(timeline: Timeline, step: number, at: number, owner: number = 0, status: number = 0): void {
  const rest = (step * OWNERS + (owner & (OWNERS - 1))) * STATUSES + (status & (STATUSES - 1));
  // Large from the start. V8 would compile for small numbers, and throw away each caller's code when they overflow.
  const packed = (TIMES + (at & (TIMES - 1))) * (STEPS * OWNERS * STATUSES) + rest;
  const { steps, nextStep } = timeline;
  steps[nextStep] = packed;
  timeline.nextStep = nextStep + 1 === steps.length ? 0 : nextStep + 1;
}

/** An error's step has the place of its code in this list as its status. The first stands for those that find no room. */
const codes = [''];

export function noteError(timeline: Timeline, at: number, code: string): void {
  if (!codes.includes(code) && codes.length < STATUSES) codes.push(code);
  note(timeline, Step.error, at, 0, Math.max(0, codes.indexOf(code)));
}

export function readTimeline({ steps, nextStep, requests }: Timeline, at: number): NotedStep[] {
  const names = Object.keys(Step) as StepName[];
  const noted = [...steps.slice(nextStep), ...steps.slice(0, nextStep)].filter((packed) => packed !== UNUSED);
  return noted.map((packed) => {
    const owner = Math.floor(packed / STATUSES) % OWNERS;
    const step = Math.floor(packed / STATUSES / OWNERS) % STEPS;
    const time = Math.floor(packed / STATUSES / OWNERS / STEPS);
    const owned = step >= Step.acquired && step <= Step.released;
    return {
      name: names[step] ?? 'closed',
      agoMs: (at - time + 2 * TIMES) % TIMES,
      owner: owned ? requests - ((requests - owner + OWNERS) % OWNERS) : undefined,
      status: packed % STATUSES,
      code: step === Step.error ? codes[packed % STATUSES] : undefined,
    };
  });
}
