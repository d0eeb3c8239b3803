// What write-after-close says of responses. A job may well run to its end for a client that has left, so one late
// write proves nothing. Writers that pile up at one line, none of which ever stops, do.
import type { Events } from '../../model/events';
import type { ClosedResponse } from '../../model/late-use';
import { nearestOwn, placeOf } from '../../stacks/frame';
import { redactMethod, redactPath } from '../../support/redact';
import { duration } from '../../support/text';
import type { Engine } from '../engine';
import type { Report } from '../violation';

/** One or two may be long jobs whose clients have left. */
const RESPONSES = 3;
/** A job may send a last piece and its end. A feed goes on. */
const FEWEST_WRITES = 3;
/** They are held until the place is judged, and each is looked at whenever another has lasted. */
const MAX_WRITERS = 32;

const HINT =
  "On the response's 'close', stop what feeds it: clear its timer, take it off the list of subscribers, " +
  'or abort the request that it relays. A loop can leave when res.destroyed is true.';

interface Writer {
  place: Place;
  lasting: boolean;
}

interface Place {
  writers: Map<ClosedResponse, Writer>;
  /** A writer of this line has stopped by itself, so the others may be expected to. */
  finite: boolean;
  reported: boolean;
}

export function closedResponses(report: Report, engine: Engine): Partial<Events> {
  const places = engine.growing<Place>({ isSpare: ({ writers }) => writers.size === 0 });
  const writers = new WeakMap<ClosedResponse, Writer | null>();

  function join(response: ClosedResponse): Writer | null {
    const frame = response.origin && nearestOwn(response.origin);
    const place = frame && places.of(placeOf(frame), () => ({ writers: new Map(), finite: false, reported: false }));
    if (!place || place.finite) return null;
    const writer = { place, lasting: false };
    if (!place.reported && place.writers.size < MAX_WRITERS) place.writers.set(response, writer);
    return writer;
  }

  function isProven(place: Place): boolean {
    if (place.reported) return true;
    place.finite ||= [...place.writers.keys()].some((response) => response.isOver());
    place.reported = !place.finite && [...place.writers.values()].filter(({ lasting }) => lasting).length >= RESPONSES;
    if (place.finite || place.reported) place.writers.clear();
    return place.reported;
  }

  return {
    usedAfterEnd(response) {
      if (response.of !== 'response') return;
      if (!writers.has(response)) writers.set(response, join(response));
      const writer = writers.get(response);
      if (!writer || writer.lasting) return;
      const ms = engine.stillFor(response, 'closed');
      if (response.writes < FEWEST_WRITES || ms < engine.clock.longPatienceMs) return;
      writer.lasting = true;
      const { place } = writer;
      // Writers that made one late write and stopped must not crowd this one out.
      if (!place.reported && !place.finite) place.writers.set(response, writer);
      if (!isProven(place)) return;
      report({
        socket: null,
        culprit: (response.origin && nearestOwn(response.origin)) ?? null,
        describe: () => ({
          message:
            `The response to ${redactMethod(response.method)} ${redactPath(response.path)} has closed, and has been ` +
            `written to ${response.writes} times in the ${duration(ms)} since. The data is lost. ` +
            `${RESPONSES} or more responses are kept like that at one place.`,
          event: 'write to a closed response',
          hint: HINT,
          stacks: [['written at', response.origin]],
          details: { writes: response.writes, writingMs: ms },
        }),
      });
    },
  };
}
