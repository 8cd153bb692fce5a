import { nextSlice } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import { findHeader } from "../../protocol/headers.ts";
import { StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import type { LedStream } from "../stream/led_stream.ts";
import type { Origin } from "./origin.ts";

/** One slice of reading, in bytes. A message counts for some besides its own. */
const READING_BUDGET = 2 * 1024 * 1024;
const COST_PER_MESSAGE = 512;

/**
 * Reads a stream backwards for the last message that each source has put there, and gives that message's sequence
 * in the source, by key. `floorOf` is the sequence at which the search for a source may end.
 */
export async function findPositions(
  stream: LedStream,
  sources: readonly Origin[],
  floorOf: (source: Origin) => number,
  clock: Clock,
): Promise<Map<string, number>> {
  const positions = new Map<string, number>();
  const sought = new Map(sources.map((source) => [source.key, source]));
  const found = new StoredMessage();
  const lowestFloor = () => sought.values().reduce((least, each) => Math.min(least, floorOf(each)), Infinity);
  let budget = READING_BUDGET;
  for (let upTo = stream.store.lastSequence, floor = lowestFloor(); upTo > floor; upTo = found.sequence - 1) {
    if (stream.isClosed) throw new Error("stream closed");
    if (!stream.store.loadPrevious(SubjectFilter.everything, upTo, found)) break;
    budget -= COST_PER_MESSAGE + found.header.length + found.payload.length;
    const [label, digits, filters, destinations] =
      findHeader(found.header, "Nats-Stream-Source")?.split(" ") ?? [];
    // Before 2.10 the field named only the stream.
    const source = filters === undefined && label !== undefined
      ? sought.values().find((each) => each.label === label)
      : sought.get(`${label} ${filters} ${destinations}`);
    if (source !== undefined && /^\d{1,16}$/.test(digits)) {
      if (found.sequence > floorOf(source)) positions.set(source.key, Number(digits));
      sought.delete(source.key);
      floor = lowestFloor();
    }
    if (budget > 0) continue;
    budget = READING_BUDGET;
    await nextSlice(clock);
  }
  return positions;
}
