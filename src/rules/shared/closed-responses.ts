// What write-after-close says of responses. A job may well run to its end for a client that has left, so one late
// write proves nothing. Writers that pile up at one line, none of which ever stops, do.
import type { Events } from '../../model/events';
import type { ClosedResponse } from '../../model/late-use';
import { patience } from '../../model/patience';
import { nearestOwn, placeOf } from '../../stacks/frame';
import { upsert } from '../../support/collections';
import { drop } from '../../support/health';
import { redactMethod, redactPath } from '../../support/redact';
import { duration } from '../../support/text';
import type { Report } from '../violation';

const RESPONSES = 3;
const FEWEST_WRITES = 3;
const MAX_PLACES = 200;
const MAX_WRITERS = 32;

const HINT =
  "On the response's 'close', stop what feeds it: clear its timer, take it off the list of subscribers, " +
  'or abort the request that it relays. A loop can leave when res.destroyed is true.';

interface Writer {
  place: Place;
  since: number;
  lasting: boolean;
}

interface Place {
  writers: Map<ClosedResponse, Writer>;
  /** A writer of this line has stopped by itself, so the others may be expected to. */
  finite: boolean;
  reported: boolean;
}

export function closedResponses(report: Report): Partial<Events> {
  const places = new Map<string, Place>();
  const writers = new WeakMap<ClosedResponse, Writer | null>();

  function join(response: ClosedResponse): Writer | null {
    const frame = response.origin && nearestOwn(response.origin);
    if (!frame) return null;
    if (!places.has(placeOf(frame)) && places.size >= MAX_PLACES) {
      drop('checks');
      return null;
    }
    const place = upsert(places, placeOf(frame), () => ({ writers: new Map(), finite: false, reported: false }));
    if (place.finite) return null;
    const writer = { place, since: patience.awakeMs, lasting: false };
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
      if (!writer || writer.lasting || response.writes < FEWEST_WRITES) return;
      const ms = patience.awakeMs - writer.since;
      if (ms < patience.longMs) return;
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
